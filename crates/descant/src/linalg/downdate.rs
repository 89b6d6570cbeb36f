//! The matrix C in a Hessian of the form D − CᵀC, where D is diagonal.

use super::column::Column;

pub(crate) enum Downdate {
    /// Row j has one entry for each output, at that output's score of row j. They lie as the scores do.
    AcrossOutputs(Vec<f64>),
    /// A few dense rows, whose products are running sums: each score enters at one of them.
    Cumulative { scores: Vec<Entrance>, spans: Vec<Span> },
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Entrance {
    pub span: u32,
    /// Its factor in that span's row, and in the running sum after it.
    pub factors: [f64; 2],
}

#[derive(Clone, Copy)]
pub(crate) struct Span {
    /// Of the running sum: in this span's row, and in the running sum after it.
    pub factors: [f64; 2],
    /// Of the whole row.
    pub scale: f64,
}

impl Downdate {
    /// Its rows, for data of so many; or the entries of its product with a column of so many.
    pub(super) fn height(&self, rows: usize) -> usize {
        if let Self::Cumulative { spans, .. } = self { spans.len() } else { rows }
    }

    /// Writes its product with a column of the data that acts on the scores from `first_score` on.
    /// The rows, unless there is no room for them, count from `first_row`.
    pub(super) fn write_product(
        &self,
        column: Column,
        first_score: usize,
        first_row: usize,
        rows: &mut [u32],
        values: &mut [f64],
    ) {
        match self {
            Self::AcrossOutputs(factors) => {
                column.write_entries(Some(&factors[first_score..]), first_row, rows, values);
            }
            Self::Cumulative { scores, spans } => {
                let (mut sums, mut running) = (vec![[0.0; 2]; spans.len()], 0.0);
                column.visit(scores, |&Entrance { span, factors }, a| {
                    let sums = &mut sums[span as usize];
                    *sums = [sums[0] + a * factors[0], sums[1] + a * factors[1]];
                });
                for ((value, [own, onward]), Span { factors, scale }) in
                    values.iter_mut().zip(sums).zip(spans)
                {
                    *value = scale * (running * factors[0] + own);
                    running = running * factors[1] + onward;
                }
                rows.iter_mut().zip(first_row as u32..).for_each(|(to, row)| *to = row);
            }
        }
    }
}
