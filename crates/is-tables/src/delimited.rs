//! Streams the rows of a CSV or TSV file through a window of fixed size, and finds its encoding and delimiter.

use std::io::{BufRead, BufReader, Seek};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, WINDOWS_1252};

use crate::{
    Error, ErrorKind, TableOptions, encoding,
    header::{IsColumn, Top},
    input::Input,
    limits,
    options::is_delimiter,
    record::Record,
    source::Source,
    split::{line_breaks, split_row},
};

const DELIMITERS: [u8; 4] = *b",;\t|";
const BLOCK_BYTES: usize = 1 << 16;

pub(crate) struct Delimited {
    input: BufReader<Input>,
    encoding: &'static Encoding,
    /// `None` once the input has ended.
    decoder: Option<Decoder>,
    delimiter: u8,
    /// Decoded text, unread from `at` on, which is the start of line `line`.
    window: String,
    at: usize,
    line: u64,
}

impl Delimited {
    /// Opens the file with the delimiter under which a row has the most column names.
    pub(crate) fn open(
        input: Input,
        head: &[u8],
        options: &TableOptions,
        is_column: IsColumn,
        notes: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let mut input = BufReader::with_capacity(BLOCK_BYTES, input);
        let encoding = match encoding::marked(head)?.or(options.encoding) {
            Some(encoding) => encoding,
            None if is_legacy(&mut input)? => {
                notes.push(
                    "the file is not UTF-8 and is read as Windows-1252; \
                     if names look wrong, set the option encoding"
                        .to_owned(),
                );
                WINDOWS_1252
            }
            None => UTF_8,
        };
        let mut file =
            Self { input, encoding, decoder: None, delimiter: DELIMITERS[0], window: String::new(), at: 0, line: 1 };
        let declared = file.restart()?;
        file.delimiter = match options.delimiter.or(declared) {
            Some(delimiter) => delimiter,
            None => file.best_delimiter(is_column)?,
        };
        Ok(file)
    }

    fn best_delimiter(&mut self, is_column: IsColumn) -> Result<u8, Error> {
        let mut best = (DELIMITERS[0], (0, 0));
        for delimiter in DELIMITERS {
            self.delimiter = delimiter;
            let merit = Top::read(self, is_column)?.merit();
            if merit > best.1 {
                best = (delimiter, merit);
            }
        }
        Ok(best.0)
    }

    /// Goes to the first row. Returns the delimiter that a `sep=;` line above it declares.
    fn restart(&mut self) -> Result<Option<u8>, Error> {
        self.input.rewind().map_err(Error::io)?;
        self.decoder = Some(self.encoding.new_decoder_with_bom_removal());
        self.window.clear();
        (self.at, self.line) = (0, 1);
        self.refill()?;
        let line = self.window.split(['\r', '\n']).next().unwrap_or("");
        let declared = match line.trim_matches(['"', ' ']).as_bytes() {
            [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', mark] if is_delimiter(*mark) => *mark,
            _ => return Ok(None),
        };
        // What is left of the line is read as a blank row.
        self.at = line.len();
        Ok(Some(declared))
    }

    /// Makes the window hold more than the longest row, or the rest of the file.
    fn refill(&mut self) -> Result<(), Error> {
        if self.decoder.is_none() || self.window.len() - self.at > limits::ROW_BYTES {
            return Ok(());
        }
        self.window.drain(..self.at);
        self.at = 0;
        while let Some(decoder) = &mut self.decoder
            && self.window.len() < 2 * limits::ROW_BYTES
        {
            let block = self.input.fill_buf().map_err(Error::io)?;
            let (start, last) = (self.window.len(), block.is_empty());
            // A byte decodes to at most three, and the decoder may hold a few back.
            self.window.reserve(3 * block.len() + 16);
            let (result, read) = decoder.decode_to_string_without_replacement(block, &mut self.window, last);
            self.input.consume(read);
            let row_at = |end: usize| self.line + line_breaks(&self.window[..end]);
            if let Some(zero) = self.window[start..].find('\0') {
                return Err(encoding::binary().at_row(row_at(start + zero)));
            }
            if let DecoderResult::Malformed(..) = result {
                return Err(encoding::malformed(self.encoding)
                    .at_row(row_at(self.window.len()))
                    .with_fix("retype the row's special characters, or set the option encoding"));
            }
            if last {
                self.decoder = None;
            }
        }
        Ok(())
    }
}

impl Source for Delimited {
    fn rewind(&mut self) -> Result<(), Error> {
        self.restart().map(drop)
    }

    fn read(&mut self, record: &mut Record) -> Result<bool, Error> {
        loop {
            self.refill()?;
            if self.at == self.window.len() {
                return Ok(false);
            }
            record.reset(self.line);
            let (bytes, lines) = split_row(&self.window[self.at..], self.delimiter, record);
            if bytes > limits::ROW_BYTES {
                let cause = format!("the row is longer than {} bytes", limits::ROW_BYTES);
                return Err(Error::new(ErrorKind::Limit, cause).at_row(self.line));
            }
            self.at += bytes;
            self.line += lines;
            if !record.is_blank() {
                return Ok(true);
            }
        }
    }

    fn delimiter(&self) -> Option<u8> {
        Some(self.delimiter)
    }
}

/// Whether the file has bytes that are not UTF-8, and hardly a character that is.
///
/// A mixture is left to fail as UTF-8: either reading would spell one name in two ways.
fn is_legacy(input: &mut BufReader<Input>) -> Result<bool, Error> {
    input.rewind().map_err(Error::io)?;
    let mut decoder = UTF_8.new_decoder_without_bom_handling();
    let mut text = String::with_capacity(4 * BLOCK_BYTES);
    let (mut valid, mut invalid) = (0_u64, 0_u64);
    loop {
        let block = input.fill_buf().map_err(Error::io)?;
        let last = block.is_empty();
        text.clear();
        let (_, read, replaced) = decoder.decode_to_string(block, &mut text, last);
        input.consume(read);
        if !text.is_ascii() {
            for c in text.chars() {
                match c {
                    char::REPLACEMENT_CHARACTER if replaced => invalid += 1,
                    _ => valid += u64::from(!c.is_ascii()),
                }
            }
        }
        if last {
            // A pair such as "É»" in Windows-1252 is valid UTF-8 by chance.
            return Ok(invalid > 20 * valid);
        }
    }
}
