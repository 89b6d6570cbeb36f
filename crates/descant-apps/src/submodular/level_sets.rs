//! From a point of the base polytope to its best level set, and the discrete gap.

use std::ops::Range;
use std::sync::Arc;

use descant::custom::{Certifier, Point, Verdict};

use super::parts::{Edge, Submodular};

/// Integers up to this size, and sums of two of them, are exact in an `f64`.
const MAX_EXACT_INTEGER: f64 = (1_u64 << 52) as f64;
/// The rounding error of an entry of y, in ulps of the flows that are summed into it.
const ROUNDING_ULPS: f64 = 8.0;

/// Certifies a point by its best level set.
pub(super) struct LevelSets {
    /// What each element costs outside the set, and inside.
    costs: Vec<[f64; 2]>,
    constant: f64,
    /// The modular weights: inside cost minus outside cost. A weight that outweighs all edges at
    /// its element is clamped, since it may stand for infinity and would ruin the precision of the
    /// rest.
    pub weights: Vec<f64>,
    pub edges: Vec<Edge>,
    parts: Vec<Arc<dyn Submodular>>,
    /// Whether there are only edges and costs, all integers, so that every value is an integer.
    is_integral: bool,
}

impl LevelSets {
    pub(super) fn new(
        costs: Vec<[f64; 2]>,
        constant: f64,
        edges: Vec<Edge>,
        parts: Vec<Arc<dyn Submodular>>,
    ) -> Self {
        let mut edge_capacity = vec![0.0; costs.len()];
        for Edge { ends, capacities } in &edges {
            ends.iter().for_each(|&end| edge_capacity[end] += capacities[0].max(capacities[1]));
        }
        parts
            .iter()
            .flat_map(|part| part.elements())
            .for_each(|&element| edge_capacity[element] = f64::INFINITY);
        let weight = |([outside, inside], edge_capacity): (&[f64; 2], f64)| {
            let limit = if edge_capacity > 0.0 { 2.0 * edge_capacity } else { f64::INFINITY };
            (inside - outside).clamp(-limit, limit)
        };
        let weights = costs.iter().zip(edge_capacity).map(weight).collect();
        let numbers = edges.iter().map(|edge| &edge.capacities).chain(&costs).flatten();
        let is_integral = parts.is_empty() && numbers.chain([&constant]).all(|x| x.fract() == 0.0);
        Self { costs, constant, weights, edges, parts, is_integral }
    }

    /// Each part with its coordinates, which follow those of the edges.
    pub(super) fn blocks(&self) -> impl Iterator<Item = (Range<usize>, &Arc<dyn Submodular>)> {
        self.parts.iter().scan(self.edges.len(), |end, part| {
            *end += part.elements().len();
            Some((*end - part.elements().len()..*end, part))
        })
    }

    /// Sorts the elements by increasing y, and returns the prefix of least value.
    fn best_level_set(&self, y: &[f64]) -> Vec<bool> {
        let mut order: Vec<usize> = (0..y.len()).collect();
        order.sort_unstable_by(|&a, &b| y[a].total_cmp(&y[b]));
        let mut rank = vec![0; y.len()];
        order.iter().enumerate().for_each(|(position, &element)| rank[element] = position);
        // Clamp capacities: an edge that outweighs all the weights together is never cut.
        let max_capacity = if self.parts.is_empty() {
            2.0 * self.weights.iter().map(|w| w.abs()).sum::<f64>()
        } else {
            f64::INFINITY
        };
        let mut gains = self.weights.clone();
        for Edge { ends, capacities } in &self.edges {
            let first = usize::from(rank[ends[1]] < rank[ends[0]]);
            gains[ends[first]] += capacities[first].min(max_capacity);
            gains[ends[1 - first]] -= capacities[first].min(max_capacity);
        }
        for part in &self.parts {
            let elements = part.elements();
            let mut positions: Vec<usize> = (0..elements.len()).collect();
            positions.sort_unstable_by_key(|&position| rank[elements[position]]);
            positions
                .iter()
                .zip(part.gains(&positions))
                .for_each(|(&position, gain)| gains[elements[position]] += gain);
        }
        let (mut value, mut best) = (0.0, (0.0, 0));
        for (size, &element) in (1..).zip(&order) {
            value += gains[element];
            best = if value < best.0 { (value, size) } else { best };
        }
        rank.into_iter().map(|position| position < best.1).collect()
    }
}

impl Certifier for LevelSets {
    /// The gap is f(S) − f(∅) − Σ min(y_i, 0). To avoid cancellation it is summed from nonnegative
    /// terms: |y_i| for each element on the wrong side of 0, and the unused capacity of each edge
    /// and part across the cut.
    fn certify(&self, point: &Point) -> Verdict {
        let is_member = self.best_level_set(point.slopes);
        let (mut value, mut gap) = (self.constant, 0.0);
        for ((costs, &is_member), flow) in self.costs.iter().zip(&is_member).zip(point.image) {
            let y = flow + (costs[1] - costs[0]);
            value += costs[usize::from(is_member)];
            gap += if is_member { y.max(0.0) } else { (-y).max(0.0) };
        }
        for (Edge { ends, capacities }, flow) in self.edges.iter().zip(point.values) {
            let (capacity, flow) = match ends.map(|end| is_member[end]) {
                [true, false] => (capacities[0], *flow),
                [false, true] => (capacities[1], -flow),
                _ => continue,
            };
            (value, gap) = (value + capacity, gap + (capacity - flow));
        }
        for (block, part) in self.blocks() {
            let in_set: Vec<bool> =
                part.elements().iter().map(|&element| is_member[element]).collect();
            let flow: f64 =
                in_set.iter().zip(&point.values[block]).map(|(&s, x)| f64::from(s) * x).sum();
            let part_value = part.value(&in_set);
            (value, gap) = (value + part_value, gap + (part_value - flow));
        }
        let answer = is_member.into_iter().map(f64::from).collect();
        let rounding =
            ROUNDING_ULPS * f64::EPSILON * point.values.iter().map(|x| x.abs()).sum::<f64>();
        if self.is_integral && value.abs() < MAX_EXACT_INTEGER && rounding < 0.5 {
            // The minimum is an integer too, so the gap can be rounded down.
            return Verdict::bounded(answer, value, (gap * (1.0 + 1e-9) + rounding).floor());
        }
        Verdict::bounded(answer, value, gap).with_rounding(rounding + f64::EPSILON * value.abs())
    }
}
