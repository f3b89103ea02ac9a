//! A JSON array of records, or JSON Lines, as a table: a key is a column, and a record's position is its row.

use std::{collections::HashMap, fmt, io::Seek};

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess};
use serde_json::Value;

use crate::{
    Error,
    escape::quoted,
    input::Input,
    limits, name_key,
    record::{Record, Stored},
    sheet::{self, Sheet},
    text,
};

/// The row of the header, which stands nowhere in the file.
pub(crate) const HEADER_ROW: u64 = 0;

/// Whether a file's first bytes, in any encoding, open a record or an array of them. `[id],[price]` does not.
pub(crate) fn is_json(head: &[u8]) -> bool {
    let is_padding = |byte: &u8| byte.is_ascii_whitespace() || b"\0\xef\xbb\xbf\xfe\xff".contains(byte);
    let mut marks = head.iter().filter(|byte| !is_padding(byte));
    matches!((marks.next(), marks.next()), (Some(b'['), Some(b'{' | b']')) | (Some(b'{'), Some(b'"')))
}

/// The header, which has every key in the order of first use, and the rows below it.
pub(crate) fn read(mut input: Input) -> Result<(Record, Sheet), Error> {
    input.rewind().map_err(Error::io)?;
    let text = text::read_text_from(input, "", limits::WORKBOOK_BYTES)?;
    let mut rows = Collector::default();
    let mut parser = serde_json::Deserializer::from_str(&text);
    let parsed = if text.trim_start().starts_with('[') {
        parser.deserialize_seq(&mut rows).and_then(|()| parser.end())
    } else {
        parser.into_iter().try_for_each(|entries| rows.push(entries?).map_err(de::Error::custom))
    };
    parsed.map_err(|error| Error::invalid(format!("not a JSON array of records: {error}")))?;
    let header = Record::of(HEADER_ROW, rows.names.iter().map(|name| (name.as_str(), Stored::Text)));
    rows.records.insert(0, header.clone());
    Ok((header, Sheet::new(rows.records, Vec::new())))
}

#[derive(Default)]
struct Collector {
    names: Vec<String>,
    /// The column of each key as it is written, and of each [`name_key`].
    spellings: HashMap<String, usize>,
    keys: HashMap<String, usize>,
    records: Vec<Record>,
    bytes: u64,
}

impl Collector {
    fn column(&mut self, name: &str) -> usize {
        if let Some(&column) = self.spellings.get(name) {
            return column;
        }
        let column = *self.keys.entry(name_key(name)).or_insert(self.names.len());
        if column == self.names.len() {
            self.names.push(name.to_owned());
        }
        self.spellings.insert(name.to_owned(), column);
        column
    }

    fn push(&mut self, Entries(entries): Entries) -> Result<(), Error> {
        let mut cells: Vec<(usize, Value)> =
            entries.into_iter().map(|(key, value)| (self.column(&key), value)).collect();
        if self.names.len() > limits::COLUMNS {
            return Err(Error::invalid(format!("the records have over {} keys", limits::COLUMNS)));
        }
        cells.sort_by_key(|(column, _)| *column);
        let mut record = Record::of(self.records.len() as u64 + 1, []);
        for (column, value) in cells {
            if column < record.len() {
                record.fail(|| Error::invalid(format!("the key {} is given twice", quoted(&self.names[column]))));
                continue;
            }
            (record.len()..column).for_each(|_| record.push("", Stored::Text));
            match value {
                Value::Null => record.push("", Stored::Text),
                Value::Number(number) => record.push(&number.to_string(), Stored::Number),
                Value::String(text) => record.push(&text, Stored::Text),
                other => record.push(&other.to_string(), Stored::Text),
            }
        }
        self.bytes += record.bytes() as u64;
        self.records.push(record);
        if self.bytes > limits::WORKBOOK_BYTES { Err(sheet::too_large()) } else { Ok(()) }
    }
}

impl<'de> de::Visitor<'de> for &mut Collector {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an array of records")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<(), A::Error> {
        while let Some(entries) = array.next_element()? {
            self.push(entries).map_err(de::Error::custom)?;
        }
        Ok(())
    }
}

/// A record's keys and values, repeated ones included.
struct Entries(Vec<(String, Value)>);

impl<'de> Deserialize<'de> for Entries {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> de::Visitor<'de> for Entries {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a record in braces")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut record: A) -> Result<Self, A::Error> {
        while let Some(entry) = record.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}
