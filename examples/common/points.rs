//! A table of points, as people and spreadsheets save it.

use std::path::Path;

use super::Result;

pub struct Table {
    pub points: Vec<[f64; 2]>,
    /// Rows whose x or y is empty.
    pub skipped: usize,
}

pub fn read(path: &Path) -> Result<Table> {
    let name = path.display();
    let bytes = std::fs::read(path).map_err(|cause| format!("cannot read {name}: {cause}"))?;
    Ok(parse(&decode(&bytes)).map_err(|fault| format!("{name} {fault}"))?)
}

/// UTF-16 if a mark says so. Numbers read the same in UTF-8 and in every code page.
fn decode(bytes: &[u8]) -> String {
    let wide = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &rest.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>(),
        )
    };
    match bytes {
        [0xFF, 0xFE, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => wide(rest, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).replace('\u{feff}', ""),
    }
}

/// Passes over titles and comments. A heading may name the columns x and y; otherwise they are the
/// first two.
pub fn parse(text: &str) -> std::result::Result<Table, String> {
    let text = text.replace("\r\n", "\n");
    let (mut table, mut columns, mut separator) =
        (Table { points: Vec::new(), skipped: 0 }, [0, 1], None);
    for (line, number) in text.split(['\n', '\r']).zip(1..) {
        if let Some(declared) = line.trim_matches('"').strip_prefix("sep=") {
            separator = declared.chars().next();
            continue;
        }
        let cells = cells(line.trim_start_matches('#'), separator);
        if let [Some(x), Some(y)] =
            ["x", "y"].map(|name| cells.iter().position(|cell| names(cell, name)))
            && table.points.is_empty()
        {
            columns = [x, y];
            continue;
        }
        // A spreadsheet's error, such as #N/A, is no comment.
        let is_comment =
            line.strip_prefix('#').is_some_and(|rest| !rest.starts_with(char::is_uppercase));
        if is_comment || !line.contains(char::is_alphanumeric) {
            continue;
        }
        let [x, y] = columns.map(|column| cells.get(column).map_or("", String::as_str));
        let is_word = |cell: &str| cell.parse::<f64>().is_err();
        let is_title = (is_word(x) && is_word(y)) || (cells.len() > 2 && line.contains(' '));
        match (number_in(x), number_in(y)) {
            (Some(x), Some(y)) => table.points.push([x, y]),
            (Some(_), None) | (None, Some(_))
                if cells.len() > 1 && (x.is_empty() || y.is_empty()) =>
            {
                table.skipped += 1
            }
            _ if x.is_empty() && y.is_empty() => table.skipped += 1,
            _ if is_title && table.points.is_empty() => {}
            _ => {
                return Err(format!(
                    "has {line:?} on line {number}; give each line a finite x and y"
                ));
            }
        }
    }
    if table.points.is_empty() { Err("holds no points".to_owned()) } else { Ok(table) }
}

/// Whether a heading is this letter, perhaps with a unit.
fn names(cell: &str, letter: &str) -> bool {
    cell.split([' ', '(', '[', '_']).next().is_some_and(|word| word.eq_ignore_ascii_case(letter))
}

fn number_in(cell: &str) -> Option<f64> {
    cell.replace('\u{2212}', "-").parse().ok().filter(|value: &f64| value.is_finite())
}

fn cells(line: &str, separator: Option<char>) -> Vec<String> {
    let unquoted = || line.split('"').step_by(2);
    let found = || {
        ['\t', ';', '|', ','].into_iter().find(|&mark| unquoted().any(|part| part.contains(mark)))
    };
    let Some(separator) = separator.or_else(found) else {
        return line.split_whitespace().map(|cell| cell.trim_matches('"').to_owned()).collect();
    };
    let mut is_quoted = false;
    let ends_cell = |mark: char| {
        is_quoted ^= mark == '"';
        mark == separator && !is_quoted
    };
    // Spreadsheets that put semicolons or tabs between numbers may put commas inside them.
    let point = if separator == ',' { "," } else { "." };
    line.split(ends_cell)
        .map(|cell| cell.trim().trim_matches('"').trim().replace(',', point))
        .collect()
}
