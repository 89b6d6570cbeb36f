//! Finding out whether the constraints can all hold, and naming a set of them that cannot.

use super::constraints::Constraints;
use super::polyhedron::{Polyhedron, Violated};
use super::rows::Rows;
use crate::error::{Error, Result};
use crate::linalg::vector::clip;
use crate::parallel::team::Team;
use crate::problem::penalty::bounds::Bounds;

/// Han's method seldom takes a tenth as many iterations.
const MAX_ITERATIONS: usize = 1000;
/// Shrinking a conflict stops after trials on this many entries and columns: about a second's work.
const MAX_TRIED: usize = 2_000_000;
/// A message names this many constraints, and as many columns.
const SHOWN: usize = 12;

impl Constraints {
    /// What stays violated of these `rows` and `bounds`; `None` if they can all hold.
    fn conflict(&self, rows: &[usize], bounds: &[Bounds], team: &dyn Team) -> Option<Violated> {
        let mut matrix = Rows::default();
        rows.iter().for_each(|&row| matrix.push(self.matrix.get(row).iter().copied()));
        let limits = Vec::from_iter(rows.iter().map(|&row| self.bounds[row]));
        let polyhedron = Polyhedron { matrix: &matrix, rows: &limits, bounds };
        let mut x = Vec::from_iter(bounds.iter().map(|own| clip(0.0, own.lower, own.upper)));
        (!polyhedron.contains(&x, team)).then_some(())?;
        let found = polyhedron.approach(&mut x, &polyhedron.balanced_units(), MAX_ITERATIONS, team);
        let rows = Vec::from_iter(found.rows.iter().map(|&place| rows[place]));
        (!rows.is_empty()).then_some(Violated { rows, ..found })
    }

    /// Fails unless some coefficients within these `bounds` meet all constraints. The message names a
    /// conflict from which no constraint can be left out, unless that would take long to find.
    pub(crate) fn check_feasible(&self, bounds: &[Bounds], team: &dyn Team) -> Result<()> {
        let mut rows = Vec::from_iter(0..self.bounds.len());
        let Some(mut found) = self.conflict(&rows, bounds, team) else { return Ok(()) };
        if let Some(smaller) = self.conflict(&found.rows, bounds, team) {
            rows = std::mem::replace(&mut found, smaller).rows;
        }
        // The deletion filter (Chinneck and Dravnieks, 1991): a row stays only if the others can hold.
        let (mut needed, mut tried) = (0, 0);
        while needed < rows.len() && tried < MAX_TRIED {
            let others = [&rows[..needed], &rows[needed + 1..]].concat();
            tried += bounds.len() + others.iter().map(|&k| self.matrix.get(k).len()).sum::<usize>();
            match self.conflict(&others, bounds, team) {
                Some(smaller) => (rows, found) = (others, smaller),
                None => needed += 1,
            }
        }
        let is_held = |&i: &usize| bounds[i].lower == bounds[i].upper;
        let touched = rows.iter().flat_map(|&row| self.matrix.get(row)).map(|&(i, _)| i as usize);
        let mut columns = Vec::from_iter(touched.filter(is_held).chain(found.bounds));
        columns.sort_unstable();
        columns.dedup();
        let mut parts = listed(&rows, |row| self.name(row));
        if !columns.is_empty() {
            let names = listed(&columns, |column| self.column_name(column));
            parts.push(format!("the bounds on {}", names.join(", ")));
        }
        Err(Error::Infeasible {
            message: format!("these constraints cannot all hold: {}", parts.join("; ")),
            constraints: rows,
            columns,
        })
    }
}

/// The names of the first items, and a count of the others.
fn listed(items: &[usize], name: impl Fn(usize) -> String) -> Vec<String> {
    let rest = (items.len() > SHOWN).then(|| format!("and {} more", items.len() - SHOWN));
    items.iter().take(SHOWN).map(|&item| name(item)).chain(rest).collect()
}
