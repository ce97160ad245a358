//! The one way in for text files, and the way out for text that came from them.

use std::fmt::Display;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Error;

/// Reads a file, or standard input for `-`, whatever its encoding and line ends.
pub(crate) fn read(path: &Path) -> Result<String, Error> {
    let bytes = if path == Path::new("-") {
        let mut bytes = Vec::new();
        std::io::stdin().read_to_end(&mut bytes).map(|_| bytes)
    } else {
        std::fs::read(path)
    };
    decode(bytes.map_err(|error| Error::io(path, error))?).map_err(|error| error.in_file(path))
}

fn decode(bytes: Vec<u8>) -> Result<String, Error> {
    // Every format starts with an ASCII character, which gives away UTF-16 that has no mark.
    let declared = Encoding::for_bom(&bytes).or(match bytes[..] {
        [1..=255, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=255, ..] => Some((UTF_16BE, 0)),
        _ => None,
    });
    let text = match declared {
        Some((encoding, mark)) => {
            let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
            if malformed {
                let line = text.lines().position(|line| line.contains('\u{fffd}'));
                let cause = format!("this starts as {} but is not valid in it", encoding.name());
                return Err(Error::input(line.map(|index| index + 1), cause));
            }
            text.into_owned()
        }
        // A one-byte code page keeps different bytes different, and no verdict needs more.
        None => String::from_utf8(bytes).unwrap_or_else(|error| {
            WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()
        }),
    };
    Ok(if text.contains('\n') { text } else { text.replace('\r', "\n") })
}

/// The lines that are not blank, trimmed, each with its number.
pub(crate) fn numbered_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut start = 0;
    let ends = memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()]);
    let lines = ends.map(move |end| text[std::mem::replace(&mut start, end + 1)..end].trim());
    (1..).zip(lines).filter(|(_, line)| !line.is_empty())
}

/// `text` made fit for a message: short, and with its control characters escaped.
pub(crate) fn excerpt(text: &str) -> String {
    clip(text, 60)
}

/// At most `limit` characters of `text`, with its control characters escaped.
pub(crate) fn clip(text: &str, limit: usize) -> String {
    let mut shown = String::new();
    for (index, character) in text.chars().enumerate() {
        match character {
            _ if index == limit => return shown + "…",
            control if control.is_control() => shown.extend(control.escape_default()),
            plain => shown.push(plain),
        }
    }
    shown
}

pub(crate) fn panic_message(payload: &dyn std::any::Any) -> String {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    clip(
        owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("a value that is not text"),
        200,
    )
}

pub(crate) fn join(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// `1,234,567`.
pub(crate) fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// `1 round`, `2,000 rounds`.
pub(crate) fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// A rate or a ratio: whole from 10 up, and with two significant digits below.
pub(crate) fn rounded(number: f64) -> String {
    if number >= 10.0 || number <= 0.0 {
        return grouped(number.round() as u64);
    }
    format!("{number:.*}", (1.0 - number.log10().floor()) as usize)
}

/// Rows in aligned columns, each line indented. `alignment` has `<` or `>` for each column.
pub(crate) fn table(indent: usize, alignment: &str, rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max()
    };
    let widths: Vec<usize> =
        (0..alignment.len()).map(|column| width(column).unwrap_or(0)).collect();
    let line = |row: &Vec<String>| {
        let cells =
            row.iter().zip(&widths).zip(alignment.chars()).map(
                |((cell, &width), side)| match side {
                    '>' => format!("{cell:>width$}"),
                    _ => format!("{cell:<width$}"),
                },
            );
        format!("{:indent$}{}\n", "", join(cells, "  ").trim_end())
    };
    rows.iter().map(line).collect()
}

/// The choice whose name is `name`, in any letter case, or an error that lists them all.
pub(crate) fn choose<T>(
    what: &str,
    name: &str,
    choices: impl IntoIterator<Item = T>,
    name_of: impl Fn(&T) -> &str,
) -> Result<T, Error> {
    let mut choices: Vec<T> = choices.into_iter().collect();
    match choices.iter().position(|choice| name_of(choice).eq_ignore_ascii_case(name.trim())) {
        Some(index) => Ok(choices.swap_remove(index)),
        None => Err(Error::unknown(what, name, choices.iter().map(name_of))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let utf16 = |mark: &str, to_bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            format!("{mark}a é\n").encode_utf16().flat_map(to_bytes).collect()
        };
        for bytes in [
            "a é\n".into(),
            "\u{feff}a é\n".into(),
            "a é\r".into(),
            b"a \xe9\n".to_vec(),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
            utf16("", u16::to_le_bytes),
            utf16("", u16::to_be_bytes),
        ] {
            assert_eq!(decode(bytes).unwrap(), "a é\n");
        }
    }

    #[test]
    fn a_broken_encoding_names_its_line() {
        let error = decode(b"\xef\xbb\xbfa\n\xff\n".to_vec()).unwrap_err();
        assert_eq!(error.to_string(), "line 2: this starts as UTF-8 but is not valid in it");
    }

    #[test]
    fn an_excerpt_is_short_and_cannot_drive_a_terminal() {
        assert_eq!(excerpt("a\x1b[2J"), "a\\u{1b}[2J");
        assert_eq!(excerpt(&"x".repeat(1000)).chars().count(), 61);
    }
}
