//! The linear term in the standard form: further rows below the data, each with a kinked function
//!
//! ```text
//! h_k(r) = max { y·r : lower_k ≤ y ≤ upper_k },    r = C_k·x − b_k
//! ```
//!
//! The multiplier y is free for an equality, has one sign for an inequality, and lies in [−w, w] for a
//! fused penalty of weight w. A constraint with two bounds becomes two rows.

use crate::linalg::matrix::Matrix;
use crate::linalg::transform::Transform;
use crate::linalg::vector::{clip, parallel_sum};
use crate::parallel::team::Team;
use crate::problem::elastic::Elastic;
use crate::problem::linear::rows::Rows;
use crate::problem::penalty::bounds::Bounds;
use crate::problem::penalty::table::PenaltyTable;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Equal,
    AtMost,
    AtLeast,
    Fused,
}

#[derive(Clone, Copy)]
pub(crate) struct LinearRow {
    pub kind: Kind,
    /// b, in the user's units.
    pub(super) bound: f64,
    /// The factor on the user's row, which divides its multiplier.
    pub(super) scale: f64,
    /// The place of its multiplier among the user's: by output, then constraints before fused rows.
    source: u32,
}

pub(crate) struct LinearRows {
    /// C in the form's coordinates. Each row has Σ_i C_ki²/`data_squares[i]` = 1, so that it weighs as
    /// much as the data does, whatever the scales of the row and of the columns.
    pub matrix: Matrix,
    pub rows: Vec<LinearRow>,
    /// The squared norm of each column of the data, or the mean of those if it is 0.
    pub data_squares: Vec<f64>,
    /// The number of rows that are not fused.
    pub constraints: usize,
    /// C in the user's units, and in the form's order of columns.
    pub(super) stated: Rows,
    /// The number of the user's multipliers.
    sources: usize,
}

impl LinearRow {
    /// The conjugate h*, under this weight of the fused penalty: b·y on an interval.
    #[inline]
    pub(crate) fn conjugate(self, fused: f64) -> Elastic {
        let (lower, upper) = match self.kind {
            Kind::Equal => (f64::NEG_INFINITY, f64::INFINITY),
            Kind::AtMost => (0.0, f64::INFINITY),
            Kind::AtLeast => (f64::NEG_INFINITY, 0.0),
            Kind::Fused => (-fused / self.scale, fused / self.scale),
        };
        Elastic { linear: self.bound * self.scale, lower, upper, ..Elastic::ZERO }
    }

    /// The nearest multiplier that the row allows.
    #[inline]
    pub(crate) fn confine(self, multiplier: f64, fused: f64) -> f64 {
        let Elastic { lower, upper, .. } = self.conjugate(fused);
        clip(multiplier, lower, upper)
    }

    /// Whether the row must hold. An infinite weight makes a fused row an equality.
    pub(crate) fn is_constraint(self, fused: f64) -> bool {
        self.kind != Kind::Fused || fused.is_infinite()
    }

    /// The bounds on the user's row at which h is finite.
    pub(super) fn domain(self, fused: f64) -> Bounds {
        match self.kind {
            _ if !self.is_constraint(fused) => Bounds::OPEN,
            Kind::AtMost => Bounds { upper: self.bound, ..Bounds::OPEN },
            Kind::AtLeast => Bounds { lower: self.bound, ..Bounds::OPEN },
            Kind::Equal | Kind::Fused => Bounds { lower: self.bound, upper: self.bound },
        }
    }

    /// h(`residual`), with a constraint counted as holding.
    fn value(self, residual: f64, fused: f64) -> f64 {
        if self.is_constraint(fused) { 0.0 } else { fused / self.scale * residual.abs() }
    }
}

impl LinearRows {
    /// The rows for a formulation's stacked `penalties`, the `transform` of one output's columns, and
    /// the data's `squares`. `None` if there are none.
    pub(super) fn new(
        penalties: &PenaltyTable,
        transform: &Transform,
        squares: &[f64],
        team: &dyn Team,
    ) -> Option<Self> {
        penalties.has_linear_term().then_some(())?;
        let constraints = penalties.linear.constraints.as_deref();
        let differences = (penalties.fused > 0.0).then(|| penalties.linear.differences());
        let places = transform.order.as_deref().map(|order| team.inverse(order));
        let outputs = penalties.outputs as u32;
        let (mut stated, mut rows, mut source) = (Rows::default(), Vec::new(), 0);
        for output in 0..outputs {
            let coordinate =
                |i: u32| places.as_ref().map_or(i, |places| places[i as usize]) * outputs + output;
            let mut add = |entries: &[(u32, f64)], sides: &[(Kind, f64)]| {
                for &(kind, bound) in sides.iter().filter(|side| side.1.is_finite()) {
                    // Like the other penalties, the fused one acts on the standardised coefficients.
                    let factor = |i: u32| {
                        if kind == Kind::Fused { penalties.scales.get(i as usize) } else { 1.0 }
                    };
                    if !entries.is_empty() {
                        let placed = entries.iter().map(|&(i, c)| (coordinate(i), c));
                        stated.push(placed.map(|(i, c)| (i, c * factor(i))));
                        rows.push(LinearRow { kind, bound, scale: 1.0, source });
                    }
                }
                source += 1;
            };
            let each = constraints.iter().flat_map(|all| all.matrix.iter().zip(&all.bounds));
            each.for_each(|(entries, &Bounds { lower, upper })| match lower == upper {
                true => add(entries, &[(Kind::Equal, lower)]),
                false => add(entries, &[(Kind::AtLeast, lower), (Kind::AtMost, upper)]),
            });
            let each = differences.iter().flat_map(|all| all.iter());
            each.for_each(|entries| add(entries, &[(Kind::Fused, 0.0)]));
        }
        (!rows.is_empty()).then_some(())?;

        let present = || squares[..penalties.columns].iter().filter(|&&square| square > 0.0);
        let mean = present().sum::<f64>() / present().count() as f64;
        let usual = if mean.is_normal() { mean } else { 1.0 };
        let data_squares =
            team.tabulate(squares.len(), |i| if squares[i] > 0.0 { squares[i] } else { usual });
        let unscaled = |i: usize| penalties.scales.get(i).recip();
        team.update(&mut rows, |k, row| {
            row.scale = stated.norm(k, |i| unscaled(i) / data_squares[i].sqrt()).recip();
        });
        let matrix = stated.to_matrix(squares.len(), |k, i| rows[k].scale * unscaled(i), team);
        let constraints = rows.iter().filter(|row| row.kind != Kind::Fused).count();
        Some(Self { matrix, constraints, rows, data_squares, stated, sources: source as usize })
    }

    /// The number of entries in a row.
    pub(crate) fn length(&self, row: usize) -> usize {
        self.stated.get(row).len()
    }

    /// C·x − b.
    pub(crate) fn residuals(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let mut residuals = self.matrix.matvec(x, team);
        team.update(&mut residuals, |k, r| *r -= self.rows[k].bound * self.rows[k].scale);
        residuals
    }

    /// The fused penalty at these residuals.
    pub(crate) fn value(&self, residuals: &[f64], fused: f64, team: &dyn Team) -> f64 {
        parallel_sum(residuals.len(), team, |k| self.rows[k].value(residuals[k], fused))
    }

    /// Σ h(r) − y·r for y = `factor`·`multipliers`: the rows' part of the duality gap. A constraint
    /// that rounding violates adds its term too.
    pub(crate) fn fenchel_gap(
        &self,
        residuals: &[f64],
        multipliers: &[f64],
        [factor, fused]: [f64; 2],
        team: &dyn Team,
    ) -> f64 {
        parallel_sum(residuals.len(), team, |k| {
            (self.rows[k].value(residuals[k], fused) - factor * multipliers[k] * residuals[k]).abs()
        })
    }

    /// Whether every positive multiple of the point with these residuals can be added to it without
    /// violating a constraint or raising the fused penalty.
    pub(crate) fn is_recession_direction(&self, residuals: &[f64], fused: f64) -> bool {
        self.rows.iter().zip(residuals).all(|(row, residual)| {
            let Elastic { linear, lower, upper, .. } = row.conjugate(fused);
            let value = residual + linear;
            (value <= 0.0 || upper == 0.0) && (value >= 0.0 || lower == 0.0)
        })
    }

    /// The least weight of the fused penalty that allows these multipliers.
    pub(crate) fn weight_to_hold(&self, multipliers: &[f64]) -> f64 {
        let fused = self.rows.iter().zip(multipliers).filter(|(row, _)| row.kind == Kind::Fused);
        fused.map(|(row, multiplier)| row.scale * multiplier.abs()).fold(0.0, f64::max)
    }

    /// The multipliers in the user's units, one for each constraint and each row of D.
    pub(crate) fn stated_multipliers(&self, multipliers: &[f64]) -> Vec<f64> {
        let mut stated = vec![0.0; self.sources];
        for (row, multiplier) in self.rows.iter().zip(multipliers) {
            stated[row.source as usize] += row.scale * multiplier;
        }
        stated
    }

    /// The multipliers with which to start at x: the `stated` ones if they fit. Otherwise they are 0,
    /// but for the fused rows that are off their kinks, whose slopes are known.
    pub(crate) fn first_multipliers(
        &self,
        x: &[f64],
        stated: Option<&[f64]>,
        fused: f64,
        team: &dyn Team,
    ) -> Vec<f64> {
        let stated = stated.filter(|stated| stated.len() == self.sources);
        let residuals = self.residuals(x, team);
        team.tabulate(self.rows.len(), |k| {
            let row = self.rows[k];
            let multiplier = match stated {
                Some(stated) => stated[row.source as usize] / row.scale,
                None if row.is_constraint(fused) || residuals[k] == 0.0 => 0.0,
                None => residuals[k] * f64::INFINITY,
            };
            // The change of units must not round a multiplier off the end of its interval.
            row.confine(multiplier * (1.0 + 4.0 * f64::EPSILON), fused)
        })
    }
}
