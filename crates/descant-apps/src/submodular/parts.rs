//! The terms of a sum: general submodular functions, and edges.

use descant::custom::ConvexSet;

/// A submodular function of the subsets of a few elements, which is 0 for the empty set. Its
/// [`ConvexSet`] is its base polytope. Indices refer to positions in [`elements`](Self::elements).
pub trait Submodular: ConvexSet {
    /// The elements that the function depends on, without repeats.
    fn elements(&self) -> &[usize];

    /// The function's value on the set of elements whose `is_member` is true.
    fn value(&self, is_member: &[bool]) -> f64;

    /// The marginal gain of each index in `order` when it is added to those before it. The default
    /// calls [`value`](Self::value) for every prefix, so a large part should override it.
    fn gains(&self, order: &[usize]) -> Vec<f64> {
        let mut is_member = vec![false; order.len()];
        let mut last = 0.0;
        let gain = |&index: &usize| {
            is_member[index] = true;
            let before = std::mem::replace(&mut last, self.value(&is_member));
            last - before
        };
        order.iter().map(gain).collect()
    }
}

/// An edge, which costs `capacities[k]` if the set holds `ends[k]` but not the other end.
#[derive(Clone, Copy)]
pub struct Edge {
    pub ends: [usize; 2],
    pub capacities: [f64; 2],
}
