//! From a point of the base polytope to its best level set, and the discrete gap.

use std::ops::Range;
use std::sync::Arc;

use descant::custom::{Certifier, Point, Verdict};

use super::{Edge, Submodular};

/// Up to this size, whole numbers and their sums are exact.
const LARGEST_WHOLE: f64 = (1_u64 << 52) as f64;
/// The rounding of an entry of y, in units of the last place of the flows that make it up.
const ROUNDING_ULPS: f64 = 8.0;

pub(super) struct LevelSets {
    /// What each element costs outside the set, and inside.
    costs: Vec<[f64; 2]>,
    constant: f64,
    /// The differences of the costs. One that no edges could outweigh is cut down, since it may stand
    /// for infinity and would swamp the digits of the rest.
    pub weights: Vec<f64>,
    pub edges: Vec<Edge>,
    parts: Vec<Arc<dyn Submodular>>,
    is_whole: bool,
}

impl LevelSets {
    pub(super) fn new(
        costs: Vec<[f64; 2]>,
        constant: f64,
        edges: Vec<Edge>,
        parts: Vec<Arc<dyn Submodular>>,
    ) -> Self {
        let mut reach = vec![0.0; costs.len()];
        for Edge { ends, capacities } in &edges {
            ends.iter().for_each(|&end| reach[end] += capacities[0].max(capacities[1]));
        }
        parts
            .iter()
            .flat_map(|part| part.elements())
            .for_each(|&element| reach[element] = f64::INFINITY);
        let weight = |([outside, inside], reach): (&[f64; 2], f64)| {
            let limit = if reach > 0.0 { 2.0 * reach } else { f64::INFINITY };
            (inside - outside).clamp(-limit, limit)
        };
        let weights = costs.iter().zip(reach).map(weight).collect();
        let numbers = edges.iter().map(|edge| &edge.capacities).chain(&costs).flatten();
        let is_whole = parts.is_empty() && numbers.chain([&constant]).all(|x| x.fract() == 0.0);
        Self { costs, constant, weights, edges, parts, is_whole }
    }

    /// Each part with its coordinates, which follow those of the edges.
    pub(super) fn blocks(&self) -> impl Iterator<Item = (Range<usize>, &Arc<dyn Submodular>)> {
        self.parts.iter().scan(self.edges.len(), |end, part| {
            *end += part.elements().len();
            Some((*end - part.elements().len()..*end, part))
        })
    }

    fn best_level_set(&self, y: &[f64]) -> Vec<bool> {
        let mut order: Vec<usize> = (0..y.len()).collect();
        order.sort_unstable_by(|&a, &b| y[a].total_cmp(&y[b]));
        let mut rank = vec![0; y.len()];
        order.iter().enumerate().for_each(|(place, &element)| rank[element] = place);
        // An edge that outweighs all the weights is never cut, however much more it holds.
        let most = if self.parts.is_empty() {
            2.0 * self.weights.iter().map(|w| w.abs()).sum::<f64>()
        } else {
            f64::INFINITY
        };
        let mut gains = self.weights.clone();
        for Edge { ends, capacities } in &self.edges {
            let first = usize::from(rank[ends[1]] < rank[ends[0]]);
            gains[ends[first]] += capacities[first].min(most);
            gains[ends[1 - first]] -= capacities[first].min(most);
        }
        for part in &self.parts {
            let elements = part.elements();
            let mut places: Vec<usize> = (0..elements.len()).collect();
            places.sort_unstable_by_key(|&place| rank[elements[place]]);
            places
                .iter()
                .zip(part.gains(&places))
                .for_each(|(&place, gain)| gains[elements[place]] += gain);
        }
        let (mut value, mut best) = (0.0, (0.0, 0));
        for (size, &element) in (1..).zip(&order) {
            value += gains[element];
            best = if value < best.0 { (value, size) } else { best };
        }
        rank.into_iter().map(|place| place < best.1).collect()
    }
}

impl Certifier for LevelSets {
    /// The gap is summed from terms that are not negative: what each element on the wrong side of 0
    /// holds, and what each edge and part could still carry across the cut.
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
            let own: Vec<bool> =
                part.elements().iter().map(|&element| is_member[element]).collect();
            let held: f64 =
                own.iter().zip(&point.values[block]).map(|(&own, x)| f64::from(own) * x).sum();
            let worth = part.value(&own);
            (value, gap) = (value + worth, gap + (worth - held));
        }
        let answer = is_member.into_iter().map(f64::from).collect();
        let rounding =
            ROUNDING_ULPS * f64::EPSILON * point.values.iter().map(|x| x.abs()).sum::<f64>();
        if self.is_whole && value.abs() < LARGEST_WHOLE && rounding < 0.5 {
            // The least value is whole too.
            return Verdict::bounded(answer, value, (gap * (1.0 + 1e-9) + rounding).floor());
        }
        Verdict::bounded(answer, value, gap).with_rounding(rounding + f64::EPSILON * value.abs())
    }
}
