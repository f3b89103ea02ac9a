//! The options that settle what a table's file leaves open.

use encoding_rs::Encoding;

use crate::{Decimal, Error, date::Order, escape::quoted, name_key};

/// How to read a table. Whatever is not set is detected from the file.
///
/// ```
/// let mut options = is_tables::TableOptions::default();
/// options.set("decimal", "comma")?;
/// assert!(options.set("decimal", "colon").is_err());
/// # Ok::<(), is_tables::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct TableOptions {
    pub(crate) decimal: Option<Decimal>,
    pub(crate) delimiter: Option<u8>,
    pub(crate) encoding: Option<&'static Encoding>,
    pub(crate) sheet: Option<String>,
    pub(crate) date_order: Option<Order>,
}

impl TableOptions {
    /// Sets an option as the user typed it.
    ///
    /// | `option` | `value` |
    /// |---|---|
    /// | `date_order` | `dmy`, `mdy` or `ymd`, for dates such as `05/07/27` |
    /// | `decimal` | `point` or `comma`, or the mark itself |
    /// | `delimiter` | `comma`, `semicolon`, `tab`, `pipe`, or one punctuation mark |
    /// | `encoding` | a WHATWG label, such as `utf-8`, `windows-1250` or `shift_jis` |
    /// | `sheet` | a sheet's name, or its position counted from 1 |
    pub fn set(&mut self, option: &str, value: &str) -> Result<(), Error> {
        let refuse = |choices: &str| {
            Error::invalid(format!("{option} cannot be {}", quoted(value))).with_fix(format!("use {choices}"))
        };
        match option {
            "date_order" => {
                let mut letters: Vec<char> = value.to_lowercase().chars().filter(|c| c.is_alphabetic()).collect();
                // "dd/mm/yyyy" says the same as "dmy".
                letters.dedup();
                self.date_order = Some(match String::from_iter(letters).as_str() {
                    "dmy" | "dayfirst" => Order::Dmy,
                    "mdy" | "monthfirst" => Order::Mdy,
                    "ymd" | "yearfirst" => Order::Ymd,
                    _ => return Err(refuse("\"dmy\", \"mdy\" or \"ymd\"")),
                });
            }
            "decimal" => {
                self.decimal = Some(match name_key(value).as_str() {
                    "point" | "dot" | "." => Decimal::Point,
                    "comma" | "," => Decimal::Comma,
                    _ => return Err(refuse("\"point\" or \"comma\"")),
                });
            }
            "delimiter" => {
                self.delimiter = Some(match (name_key(value).as_str(), value.as_bytes()) {
                    ("comma", _) => b',',
                    ("semicolon", _) => b';',
                    ("tab" | "\\t", _) => b'\t',
                    ("pipe", _) => b'|',
                    (_, &[mark]) if is_delimiter(mark) => mark,
                    _ => return Err(refuse("\"comma\", \"semicolon\", \"tab\" or \"pipe\"")),
                });
            }
            "encoding" => {
                let encoding = Encoding::for_label_no_replacement(value.as_bytes());
                let choices = "a name such as \"utf-8\", \"windows-1252\" or \"shift_jis\"";
                self.encoding = Some(encoding.ok_or_else(|| refuse(choices))?);
            }
            "sheet" => self.sheet = Some(value.to_owned()),
            _ => {
                return Err(Error::invalid(format!("{} is not an option of tables", quoted(option)))
                    .with_fix("use date_order, decimal, delimiter, encoding or sheet"));
            }
        }
        Ok(())
    }
}

pub(crate) fn is_delimiter(mark: u8) -> bool {
    mark == b'\t' || (mark.is_ascii_punctuation() && mark != b'"')
}
