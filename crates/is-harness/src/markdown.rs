//! Markdown tables.

/// A table whose first row is its header.
pub(crate) fn table(rows: &[Vec<String>]) -> String {
    let line = |row: &Vec<String>| row.iter().map(|cell| format!("| {} ", text(cell))).collect::<String>() + "|\n";
    let mut lines: Vec<String> = rows.iter().map(line).collect();
    if let Some(header) = rows.first() {
        lines.insert(1, "|---".repeat(header.len()) + "|\n");
    }
    lines.concat()
}

/// `cell` on one line, with nothing that would end a cell or open a tag.
fn text(cell: &str) -> String {
    let mut parts: Vec<String> = cell.replace('\n', " ").replace('|', "\\|").split('`').map(str::to_owned).collect();
    // Within backticks an entity would be shown as it is written.
    parts.iter_mut().step_by(2).for_each(|part| *part = part.replace('<', "&lt;"));
    parts.join("`")
}

/// A row of a table from its cells.
pub(crate) fn row<T: ToString>(cells: impl IntoIterator<Item = T>) -> Vec<String> {
    cells.into_iter().map(|cell| cell.to_string()).collect()
}
