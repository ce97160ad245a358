//! Words, numbers and tables for people, and names that they type.

use std::fmt::Display;

use crate::Error;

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
            // These reorder the text round them.
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                shown.extend(character.escape_default());
            }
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

/// FNV-1a, which unlike the standard hasher is the same in every release.
pub(crate) const fn fingerprint(text: &str) -> u64 {
    let (mut hash, mut bytes) = (0xcbf2_9ce4_8422_2325_u64, text.as_bytes());
    while let [byte, rest @ ..] = bytes {
        (hash, bytes) = ((hash ^ *byte as u64).wrapping_mul(0x0100_0000_01b3), rest);
    }
    hash ^ hash >> 32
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
    if !(1e-20..10.0).contains(&number) {
        return grouped(number.round() as u64);
    }
    format!("{number:.*}", (1.0 - number.log10().floor()) as usize)
}

/// Rows in aligned columns, each line indented. `alignment` has `<` or `>` for each column.
pub(crate) fn table(indent: usize, alignment: &str, rows: &[Vec<String>]) -> String {
    // One enormous cell should not pad every row.
    const WIDEST: usize = 400;
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().take(WIDEST).count())
            .max()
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
    fn an_excerpt_is_short_and_cannot_drive_a_terminal() {
        assert_eq!(excerpt("a\x1b[2J"), "a\\u{1b}[2J");
        assert_eq!(excerpt("a\u{202e}b"), "a\\u{202e}b");
        assert_eq!(excerpt(&"x".repeat(1000)).chars().count(), 61);
    }
}
