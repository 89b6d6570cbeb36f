//! The matrix C in a Hessian of the form D − CᵀC, where D is diagonal.

use super::column::Column;

pub(crate) enum Downdate {
    /// C = [diag(c₁) … diag(c_K)] for K outputs. The vector holds c₁, …, c_K, indexed like the
    /// scores.
    AcrossOutputs(Vec<f64>),
    /// C has one dense row for each span, and C·a follows a recurrence over the spans s:
    ///
    /// (C·a)_s = scale_s·(f_s0·r_s + Σ_j g_j0·a_j) and r_(s+1) = f_s1·r_s + Σ_j g_j1·a_j,
    ///
    /// where r_0 = 0, j runs over the scores that enter at s, f is [`Span::factors`] and g is
    /// [`Entrance::factors`]. Unless `exits` is empty, each score enters a second time by that list,
    /// which cancels it from then on.
    Cumulative { scores: Vec<Entrance>, exits: Vec<Entrance>, spans: Vec<Span> },
}

/// Where and how one score enters the recurrence of [`Downdate::Cumulative`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Entrance {
    pub span: u32,
    /// The score's coefficients in its span's row of C, and in the next running sum.
    pub factors: [f64; 2],
}

/// One row of a [`Downdate::Cumulative`].
#[derive(Clone, Copy)]
pub(crate) struct Span {
    /// The running sum's coefficients in this row of C, and in the next running sum.
    pub factors: [f64; 2],
    /// Multiplies the whole row.
    pub scale: f64,
}

impl Downdate {
    /// The number of rows of C for data with `rows` rows. This is also the number of entries in C·a
    /// for a column a with `rows` entries.
    pub(super) fn height(&self, rows: usize) -> usize {
        if let Self::Cumulative { spans, .. } = self { spans.len() } else { rows }
    }

    /// Writes C·a, where a is `column` placed at the scores from `first_score` on. Row indices are
    /// offset by `first_row`, and are not written if `rows` is empty.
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
            Self::Cumulative { scores, exits, spans } => {
                let (mut sums, mut running) = (vec![[0.0; 2]; spans.len()], 0.0);
                for entrances in [scores, exits].into_iter().filter(|list| !list.is_empty()) {
                    column.visit(entrances, |&Entrance { span, factors }, a| {
                        let sums = &mut sums[span as usize];
                        *sums = [sums[0] + a * factors[0], sums[1] + a * factors[1]];
                    });
                }
                for ((value, [direct, carried]), Span { factors, scale }) in
                    values.iter_mut().zip(sums).zip(spans)
                {
                    *value = scale * (running * factors[0] + direct);
                    running = running * factors[1] + carried;
                }
                rows.iter_mut().zip(first_row as u32..).for_each(|(to, row)| *to = row);
            }
        }
    }
}
