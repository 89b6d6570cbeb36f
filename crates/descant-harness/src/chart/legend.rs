//! The legend, set in rows beneath the plot where it can cover no data.

use plotters::style::text_anchor::HPos;

use super::Series;
use super::canvas::{Canvas, Font, Point};

const ROW_HEIGHT: f64 = 21.0;
/// Three dashes and their two gaps.
const SAMPLE_WIDTH: f64 = 29.0;
const NAME_INDENT: f64 = SAMPLE_WIDTH + 7.0;
const ENTRY_GAP: f64 = 18.0;

pub(super) struct Legend<'a> {
    entries: Vec<(String, &'a Series)>,
    /// Where each column starts.
    column_offsets: Vec<f64>,
}

impl<'a> Legend<'a> {
    /// Sets the named series in as many aligned columns as fit in `room`.
    pub fn arrange(series: &'a [Series], room: f64) -> Self {
        let entries: Vec<_> = series
            .iter()
            .filter(|series| !series.name.is_empty())
            .map(|series| (Font::LABEL.fit(&series.name, room - NAME_INDENT), series))
            .collect();
        let widths: Vec<f64> =
            entries.iter().map(|(name, _)| NAME_INDENT + Font::LABEL.width(name)).collect();
        let most_columns = entries.len().min((room / NAME_INDENT) as usize);
        let column_offsets = (2..=most_columns)
            .rev()
            .find_map(|columns| column_offsets(&widths, columns, room))
            .unwrap_or_else(|| vec![0.0]);
        Legend { entries, column_offsets }
    }

    pub fn height(&self) -> f64 {
        self.entries.len().div_ceil(self.column_offsets.len()) as f64 * ROW_HEIGHT
    }

    pub fn draw(&self, canvas: &Canvas<'_>, (left, top): Point) {
        for (row, entries) in self.entries.chunks(self.column_offsets.len()).enumerate() {
            let y = top + (row as f64 + 0.5) * ROW_HEIGHT;
            for ((name, series), offset) in entries.iter().zip(&self.column_offsets) {
                let x = left + offset;
                canvas.line(&[(x, y), (x + SAMPLE_WIDTH, y)], series);
                if series.has_markers {
                    canvas.marker((x + SAMPLE_WIDTH / 2.0, y), series);
                }
                canvas.text(name, (x + NAME_INDENT, y), Font::LABEL, HPos::Left);
            }
        }
    }
}

/// The offset of each column; `None` if this many columns do not fit in `room`.
fn column_offsets(widths: &[f64], columns: usize, room: f64) -> Option<Vec<f64>> {
    let mut offsets = Vec::new();
    let mut next = 0.0;
    for column in 0..columns {
        offsets.push(next);
        next += widths[column..].iter().step_by(columns).copied().fold(0.0, f64::max) + ENTRY_GAP;
    }
    (next - ENTRY_GAP <= room).then_some(offsets)
}
