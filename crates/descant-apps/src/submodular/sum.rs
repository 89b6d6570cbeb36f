//! A sum of submodular functions, and its formulation as a least-norm problem.

use std::sync::Arc;

use descant::custom::{Coordinate, CustomProblem, Row};
use descant::{Result, Settings, Solution, SparseMatrix};

use super::level_sets::LevelSets;
use super::parts::{Edge, Submodular};
use crate::checks::{self, require};

/// A function of the subsets of the elements 0, 1, 2 …, built up part by part.
///
/// ```
/// use descant::Settings;
/// use descant_apps::submodular::Sum;
///
/// // Element 0 lowers the value, and cutting its edge to 1 costs more than including 1.
/// let mut sum = Sum::new(3);
/// sum.modular(0, -5.0).modular(1, 2.0).modular(2, 1.0).edge(0, 1, 3.0);
/// let minimum = sum.minimise(Settings::default())?;
/// assert_eq!((minimum.is_member, minimum.value), (vec![true, true, false], -3.0));
/// # Ok::<(), descant::Error>(())
/// ```
#[derive(Clone)]
pub struct Sum {
    elements: usize,
    weights: Vec<(usize, f64)>,
    edges: Vec<Edge>,
    parts: Vec<Arc<dyn Submodular>>,
}

/// What [`Sum::minimise`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Minimum {
    /// Whether each element is in the set.
    pub is_member: Vec<bool>,
    /// The function's value on the set.
    pub value: f64,
    /// A bound on `value` minus the minimum. It is an integer if there are only integer weights and
    /// capacities.
    pub gap: f64,
    /// The solver's run, with its status and trace.
    pub run: Solution,
}

impl Sum {
    /// The zero function on `elements` elements.
    pub fn new(elements: usize) -> Self {
        Self { elements, weights: Vec::new(), edges: Vec::new(), parts: Vec::new() }
    }

    /// Adds `weight` to the value of every set that holds `element`.
    pub fn modular(&mut self, element: usize, weight: f64) -> &mut Self {
        self.weights.push((element, weight));
        self
    }

    /// Adds `capacity` to the value of every set that holds `from` and not `to`.
    pub fn edge(&mut self, from: usize, to: usize, capacity: f64) -> &mut Self {
        let capacities = if from < to { [capacity, 0.0] } else { [0.0, capacity] };
        self.edges.push(Edge { ends: [from.min(to), from.max(to)], capacities });
        self
    }

    /// Adds any other part, such as a [`ConcaveOfCardinality`](super::ConcaveOfCardinality).
    pub fn part(&mut self, part: Arc<dyn Submodular>) -> &mut Self {
        self.parts.push(part);
        self
    }

    /// Finds a set with gap ≤ tol·|value|. A tolerance of 0 is allowed.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](descant::Error) for an element out of range, a negative capacity
    /// or a number that is not finite, and those of [`descant::solve`].
    pub fn minimise(&self, settings: Settings) -> Result<Minimum> {
        self.check()?;
        let mut costs = vec![[0.0; 2]; self.elements];
        self.weights.iter().for_each(|&(element, weight)| costs[element][1] += weight);
        self.minimise_with(costs, 0.0, settings)
    }

    /// Minimises with `costs` and `constant` in place of the modular weights. `costs[i]` is what
    /// element i costs outside the set and inside it.
    pub(super) fn minimise_with(
        &self,
        costs: Vec<[f64; 2]>,
        constant: f64,
        settings: Settings,
    ) -> Result<Minimum> {
        let sets = LevelSets::new(costs, constant, self.merged_edges(), self.parts.clone());
        let (mut starts, mut rows, mut values, mut coordinates) =
            (vec![0], Vec::new(), Vec::new(), Vec::new());
        // An edge's base polytope is a segment, so its block is one number: the flow along it.
        for Edge { ends, capacities } in &sets.edges {
            rows.extend(ends.map(|end| end as u32));
            values.extend([1.0, -1.0]);
            starts.push(rows.len());
            coordinates.push(Coordinate::FREE.within(-capacities[1], capacities[0]));
        }
        for &element in self.parts.iter().flat_map(|part| part.elements()) {
            rows.push(element as u32);
            values.push(1.0);
            starts.push(rows.len());
        }
        // A modular function has no coordinates, and the solver needs at least one.
        starts.resize(starts.len().max(2), 0);
        coordinates.resize(starts.len() - 1, Coordinate::FREE);
        let matrix =
            SparseMatrix::new_csc((self.elements, coordinates.len()), starts, rows, values);
        let rows = sets.weights.iter().map(|weight| Row::Squared(-weight)).collect();
        let problem = CustomProblem::new(matrix, rows, coordinates);
        let problem = sets
            .blocks()
            .fold(problem, |problem, (block, part)| problem.block(block, part.clone()));
        let run = descant::solve(problem.build(sets)?, settings)?;
        let is_member = run.coefficients().iter().map(|&x| x != 0.0).collect();
        Ok(Minimum { is_member, value: run.objective, gap: run.gap.unwrap_or(f64::INFINITY), run })
    }

    /// The edges with parallel ones merged, and without loops or edges of zero capacity.
    fn merged_edges(&self) -> Vec<Edge> {
        let is_cuttable =
            |edge: &&Edge| edge.ends[0] != edge.ends[1] && edge.capacities != [0.0; 2];
        let mut edges: Vec<Edge> = self.edges.iter().filter(is_cuttable).copied().collect();
        edges.sort_by_key(|edge| edge.ends);
        let merge = |same: &[Edge]| Edge {
            ends: same[0].ends,
            capacities: [0, 1].map(|k| same.iter().map(|edge| edge.capacities[k]).sum()),
        };
        edges.chunk_by(|a, b| a.ends == b.ends).map(merge).collect()
    }

    pub(super) fn check(&self) -> Result<()> {
        let count = self.elements;
        require(count > 0 && u32::try_from(count).is_ok(), || {
            format!("there are {count} elements, but must be 1 to {}", u32::MAX)
        })?;
        let exists = |element: usize| {
            require(element < count, || {
                format!("there is no element {} among {count}", element.saturating_add(1))
            })
        };
        for &(element, weight) in &self.weights {
            exists(element)?;
            checks::number(weight, || format!("the weight of element {}", element + 1))?;
        }
        for (number, Edge { ends, capacities }) in (1_usize..).zip(&self.edges) {
            exists(ends[1])?;
            check_capacity(capacities[0] + capacities[1], number)?;
        }
        for (number, part) in (1_usize..).zip(&self.parts) {
            let mut elements = part.elements().to_vec();
            elements.sort_unstable();
            let is_set = !elements.is_empty() && elements.is_sorted_by(|a, b| a < b);
            require(is_set, || format!("part {number} has no elements, or one of them twice"))?;
            exists(elements[elements.len() - 1])?;
            let empty = part.value(&vec![false; elements.len()]);
            require(empty == 0.0, || {
                format!("part {number} is {empty} for the empty set, but must be 0")
            })?;
        }
        Ok(())
    }
}

pub(super) fn check_capacity(capacity: f64, number: usize) -> Result<()> {
    checks::number(capacity, || format!("the capacity of edge {number}"))?;
    require(capacity >= 0.0, || {
        format!("the capacity of edge {number} is {capacity}, but must not be negative")
    })
}
