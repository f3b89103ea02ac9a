//! A book as JSON Lines: a job a line, with an optional `id`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};

use is_core::params::same_name;
use is_core::{Error, Result};
use serde_json::{Map, Value};

use super::{Entry, Options, Source, cannot_read};
use crate::job::text;
use crate::unreadable;

/// The longest line: as much as a job file.
const MAX_LINE: u64 = 64 << 20;
/// The largest file in UTF-16, which is decoded whole.
const MAX_WIDE: u64 = 256 << 20;

trait Rewindable: BufRead + Seek {}

impl<T: BufRead + Seek> Rewindable for T {}

fn head(file: &mut File) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    file.take(4096).read_to_end(&mut head)?;
    file.rewind().map(|()| head)
}

/// Whether the first character, in any encoding, opens a JSON object.
pub(super) fn is_json(file: &mut File) -> io::Result<bool> {
    let is_padding = |byte: &u8| byte.is_ascii_whitespace() || b"\0\xef\xbb\xbf\xfe\xff".contains(byte);
    Ok(head(file)?.into_iter().find(|byte| !is_padding(byte)) == Some(b'{'))
}

pub(super) fn open(mut file: File, name: &str, options: &Options) -> Result<Source> {
    let failed = |error| cannot_read(name, error);
    let mut reader: Box<dyn Rewindable> = if head(&mut file).map_err(failed)?.iter().take(4).any(|&byte| byte == 0) {
        Box::new(Cursor::new(is_tables::read_text_from(file, name, MAX_WIDE).map_err(unreadable)?))
    } else {
        Box::new(BufReader::new(file))
    };
    let count = lines(&mut reader).try_fold(0, |count, line| line.map(|_| count + 1)).map_err(failed)?;
    reader.rewind().map_err(failed)?;
    let (name, options) = (name.to_owned(), options.clone());
    let entries = lines(reader).map(move |line| {
        let (row, line) = line.map_err(|error| cannot_read(&name, error))?;
        let mut fields = parse(&line);
        let id = fields.as_mut().ok().and_then(|fields| {
            fields.retain(|key, _| !options.ignores(key));
            take_id(fields)
        });
        Ok(Entry { id, row, fields })
    });
    Ok(Source { entries: Box::new(entries), count, notes: Vec::new() })
}

/// The lines that are not blank, with their numbers. One that is too long is cut just past the limit.
fn lines(mut reader: impl BufRead) -> impl Iterator<Item = io::Result<(u64, Vec<u8>)>> {
    let mut row = 0;
    let mut next = move || loop {
        let mut line = Vec::new();
        if reader.by_ref().take(MAX_LINE + 1).read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        if !line.ends_with(b"\n") {
            reader.skip_until(b'\n')?;
        }
        row += 1;
        if !line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&line).trim_ascii().is_empty() {
            return Ok(Some((row, line)));
        }
    };
    std::iter::from_fn(move || next().transpose())
}

fn parse(line: &[u8]) -> Result<Map<String, Value>> {
    if line.len() as u64 > MAX_LINE {
        return Err(Error::invalid("", "the line is longer than the limit of 64 MiB"));
    }
    let line = is_tables::decode(line).map_err(unreadable)?;
    match line.trim_start().starts_with('{').then(|| text::parse(line.trim_end())).transpose()? {
        Some(Value::Object(fields)) => Ok(fields),
        _ => Err(Error::invalid("", "not a JSON object; write each trade on one line")),
    }
}

fn take_id(fields: &mut Map<String, Value>) -> Option<String> {
    let key = fields.keys().find(|key| same_name(key, "id"))?.clone();
    match fields.shift_remove(&key)? {
        Value::Null => None,
        Value::String(id) => Some(id),
        other => Some(other.to_string()),
    }
}
