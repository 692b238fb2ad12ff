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

/// The cells of a row that has any, and the line on which it starts.
struct Row {
    line: usize,
    cells: Vec<String>,
}

impl Row {
    /// The columns of x and y, if it names them.
    fn heading(&self) -> Option<[usize; 2]> {
        let cells = || self.cells.iter().map(|cell| cell.trim_start_matches(['#', ' ']));
        let skipped = usize::from(self.cells[0] == "#" && self.cells.len() > 2);
        let [x, y] = ["x", "y"].map(|name| cells().position(|cell| names(cell, name)));
        Some([x? - skipped, y? - skipped])
    }

    /// A spreadsheet's error, such as #N/A, is none.
    fn is_comment(&self) -> bool {
        self.cells[0].strip_prefix('#').is_some_and(|rest| !rest.starts_with(char::is_uppercase))
    }

    fn is_total(&self) -> bool {
        let is_total = |cell: &String| TOTALS.contains(&cell.to_lowercase().trim_end_matches(':'));
        self.cells.iter().any(is_total)
    }

    fn at(&self, columns: [usize; 2]) -> [&str; 2] {
        columns.map(|column| self.cells.get(column).map_or("", String::as_str))
    }
}

/// Passes over titles and comments. A heading may name the columns x and y; otherwise they are the
/// first two. The heading, or else the first point, says what the separator is.
pub fn parse(text: &str) -> std::result::Result<Table, String> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let declared =
        text.trim_start_matches('"').strip_prefix("sep=").and_then(|rest| rest.bytes().next());
    let separators = declared.map_or(SEPARATORS.to_vec(), |separator| vec![separator]);
    let readings: Vec<_> = separators.into_iter().map(|separator| rows(&text, separator)).collect();
    let first = |is_wanted: fn(&Row) -> bool| {
        let found =
            readings.iter().filter_map(|rows| Some((rows, rows.iter().position(is_wanted)?)));
        found.min_by_key(|(rows, index)| rows[*index].line)
    };
    let (rows, columns) = match first(|row| row.heading().is_some()) {
        Some((rows, index)) => (&rows[index + 1..], rows[index].heading().unwrap_or([0, 1])),
        None => {
            let (rows, index) =
                first(|row| row.at([0, 1]).into_iter().all(|cell| number_in(cell).is_some()))
                    .ok_or("holds no points; give it columns named x and y, or put those first")?;
            // A row like the first point, with one number, is a spoilt point and not a title.
            let is_point = |row: &Row| {
                row.cells.len() == rows[index].cells.len()
                    && row.at([0, 1]).into_iter().any(|cell| number_in(cell).is_some())
            };
            (&rows[rows.iter().position(is_point).unwrap_or(index)..], [0, 1])
        }
    };
    let mut rows: Vec<_> = rows.iter().filter(|row| !row.is_comment()).collect();
    let points = rows.iter().rposition(|row| !row.is_total()).map_or(0, |last| last + 1);
    let totals = rows.drain(points..).map(|row| row.line).collect();
    let mut table = Table { points: Vec::new(), skipped: 0, totals };
    for row in rows.into_iter().filter(|row| row.heading() != Some(columns)) {
        let cells = row.at(columns);
        match cells.map(number_in) {
            [Some(x), Some(y)] => table.points.push([x, y]),
            _ if row.cells.len() > 1
                && cells.iter().all(|cell| cell.is_empty() || number_in(cell).is_some()) =>
            {
                table.skipped += 1
            }
            _ => {
                let (line, [x, y]) = (row.line, cells);
                return Err(format!(
                    "has x = {x:?} and y = {y:?} on line {line}; give each line a finite x and y"
                ));
            }
        }
    }
    if table.points.is_empty() { Err("holds no points".to_owned()) } else { Ok(table) }
}

fn rows(text: &str, separator: u8) -> Vec<Row> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    // Spreadsheets that put semicolons or tabs between numbers may put commas inside them.
    let point = if b", ".contains(&separator) { "," } else { "." };
    let rows = reader.records().flatten().map(|record| {
        let (line, byte) = record.position().map_or((1, 0), |start| (start.line(), start.byte()));
        // Its position lies before any empty lines.
        let blanks = text[byte as usize..].bytes().take_while(|&byte| byte == b'\n').count();
        let cells = record.iter().map(|cell| cell.trim().trim_matches('"').replace(',', point));
        let cells = cells.filter(|cell| separator != b' ' || !cell.is_empty());
        Row { line: line as usize + blanks, cells: cells.collect() }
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
