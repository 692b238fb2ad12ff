//! A table of points, as people and spreadsheets save it.

use std::path::Path;

use super::Result;

/// In the order in which they are tried.
const SEPARATORS: [u8; 5] = *b"\t;|, ";
/// What a row that sums up the others is called.
const TOTALS: [&str; 7] = ["total", "totals", "grand total", "subtotal", "sum", "mean", "average"];

pub struct Table {
    pub points: Vec<[f64; 2]>,
    /// Rows whose x or y is empty.
    pub skipped: usize,
    /// The lines of the rows at the end that sum up the others.
    pub totals: Vec<usize>,
}

pub fn read(path: &Path) -> Result<Table> {
    let name = path.display();
    let bytes = std::fs::read(path).map_err(|cause| format!("cannot read {name}: {cause}"))?;
    // It follows a byte order mark. Numbers read the same in UTF-8 and in every code page.
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    Ok(parse(&text).map_err(|fault| format!("{name} {fault}"))?)
}

/// The cells of a row that has any, and the line on which it starts.
struct Row {
    line: usize,
    cells: Vec<String>,
    is_comment: bool,
    /// Whether a quote that is not closed took in the lines after it.
    is_open: bool,
}

impl Row {
    /// The columns of x and y, if it names them.
    fn heading(&self) -> Option<[usize; 2]> {
        let [x, y] = ["x", "y"].map(|name| self.cells.iter().position(|cell| names(cell, name)));
        Some([x?, y?])
    }

    fn is_total(&self) -> bool {
        self.cells.iter().any(|cell| TOTALS.contains(&cell.to_lowercase().trim_end_matches(':')))
    }

    fn numbers(&self, columns: [usize; 2]) -> [Option<f64>; 2] {
        columns.map(|column| number_in(self.cells.get(column)?))
    }
}

/// Passes over titles and comments. A heading may name the columns x and y; otherwise they are the
/// first two. The heading, or else the first point, says what the separator is and how many cells
/// each row has.
pub fn parse(text: &str) -> std::result::Result<Table, String> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let readings = SEPARATORS.map(|separator| rows(&text, separator));
    let first = |is_wanted: fn(&Row) -> bool| {
        let found =
            readings.iter().filter_map(|rows| Some((rows, rows.iter().position(is_wanted)?)));
        found.min_by_key(|(rows, index)| rows[*index].line)
    };
    let (rows, first) = first(|row| row.heading().is_some())
        .or_else(|| first(|row| !row.is_comment && !row.numbers([0, 1]).contains(&None)))
        .ok_or("holds no points; give it columns named x and y, or put those first")?;
    let (heading, width) = (rows[first].heading(), rows[first].cells.len());
    // A row like the first point, with one number, is a spoilt point and not a title.
    let is_point = |row: &Row| row.cells.len() == width && row.numbers([0, 1]) != [None; 2];
    let first =
        rows[..first].iter().position(is_point).filter(|_| heading.is_none()).unwrap_or(first);
    let columns = heading.unwrap_or([0, 1]);
    let is_data = |row: &&Row| !row.is_comment && row.heading().is_none();
    let mut rows = Vec::from_iter(rows[first..].iter().filter(is_data));
    let points =
        rows.iter().rposition(|row| !row.is_total() || row.is_open).map_or(0, |last| last + 1);
    let totals = rows.drain(points..).map(|row| row.line).collect();
    let mut table = Table { points: Vec::new(), skipped: 0, totals };
    for row @ Row { line, cells, .. } in rows {
        let count = cells.len();
        let [x, y] = columns.map(|column| cells.get(column).map_or("", String::as_str));
        match row.numbers(columns) {
            _ if row.is_open => Err(format!("has a quote on line {line}; close it"))?,
            _ if count < width || !cells[width..].concat().is_empty() => Err(format!(
                "has {count} cells on line {line}; give each line {width}, as its first has"
            ))?,
            [Some(x), Some(y)] => table.points.push([x, y]),
            _ if [x, y].iter().all(|cell| cell.is_empty() || number_in(cell).is_some()) => {
                table.skipped += 1
            }
            _ => Err(format!(
                "has x = {x:?} and y = {y:?} on line {line}; give each line a finite x and y"
            ))?,
        }
    }
    if table.points.is_empty() { Err("holds no points".to_owned()) } else { Ok(table) }
}

fn rows(text: &str, separator: u8) -> Vec<Row> {
    let (mut comments, mut bare) = (Vec::new(), String::new());
    for line in text.lines() {
        // A spreadsheet's error, such as #N/A, is no comment.
        let own = line.trim_start().strip_prefix('#');
        let own = own.filter(|rest| !rest.starts_with(char::is_uppercase));
        comments.push(own.is_some());
        bare += &(own.map_or(line.into(), |rest| rest.trim_start().replace('"', "")) + "\n");
    }
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true);
    // Spreadsheets that put semicolons or tabs between numbers may put commas inside them.
    let point = if b", ".contains(&separator) { "," } else { "." };
    let rows = builder.from_reader(bare.as_bytes()).into_records().flatten().map(|record| {
        let (line, byte) = record.position().map_or((1, 0), |start| (start.line(), start.byte()));
        // Its position lies before any empty lines.
        let rest = &bare[byte as usize..];
        let line = line as usize + rest.bytes().take_while(|&byte| byte == b'\n').count();
        let is_open = |cell: &str| {
            cell.contains('\n') && !rest.contains(&format!("\"{}\"", cell.replace('"', "\"\"")))
        };
        let cells = record.iter().map(|cell| cell.trim().trim_matches('"').replace(',', point));
        let cells = cells.filter(|cell| separator != b' ' || !cell.is_empty()).collect();
        Row { line, cells, is_comment: comments[line - 1], is_open: record.iter().any(is_open) }
    });
    rows.filter(|row| row.cells.iter().any(|cell| cell.contains(char::is_alphanumeric))).collect()
}

/// Whether a heading is this letter, perhaps with a unit.
fn names(cell: &str, letter: &str) -> bool {
    cell.split([' ', '(', '[', '_']).next().is_some_and(|word| word.eq_ignore_ascii_case(letter))
}

fn number_in(cell: &str) -> Option<f64> {
    cell.replace('\u{2212}', "-").parse().ok().filter(|value: &f64| value.is_finite())
}
