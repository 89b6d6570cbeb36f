//! The minimum s-t cut of a network, as a sum of edges and a modular part.

use descant::{Result, Settings};

use super::{Minimum, Sum, check_capacity};
use crate::checks::require;

/// The source's side of a minimum cut. Each arc is a tail, a head and a capacity, and nodes count
/// from 0. The value is the capacity of the arcs that leave that side, which is the maximum flow.
///
/// # Errors
///
/// Those of [`Sum::minimise`], and if the source is the sink.
pub fn minimum_cut(
    nodes: usize,
    (source, sink): (usize, usize),
    arcs: &[(usize, usize, f64)],
    settings: Settings,
) -> Result<Minimum> {
    let mut sum = Sum::new(nodes);
    let last =
        arcs.iter().map(|&(tail, head, _)| tail.max(head)).fold(source.max(sink), usize::max);
    require(last < nodes, || format!("there is no node {} among {nodes}", last.saturating_add(1)))?;
    require(source != sink, || format!("node {} is both the source and the sink", source + 1))?;
    sum.check()?;
    let (mut costs, mut constant) = (vec![[0.0; 2]; nodes], 0.0);
    for (number, &(tail, head, capacity)) in (1..).zip(arcs) {
        check_capacity(capacity, number)?;
        match (tail == source, head == sink) {
            _ if tail == sink || head == source => {}
            (true, true) => constant += capacity,
            (true, false) => costs[head][0] += capacity,
            (false, true) => costs[tail][1] += capacity,
            (false, false) => _ = sum.edge(tail, head, capacity),
        }
    }
    // Their arcs have become costs, so the source and the sink are free to be put on their sides.
    let mut minimum = sum.minimise_with(costs, constant, settings)?;
    (minimum.is_member[source], minimum.is_member[sink]) = (true, false);
    Ok(minimum)
}
