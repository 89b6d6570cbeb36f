//! The minimum s-t cut of a network, as a sum of edges and a modular part.

use std::collections::BinaryHeap;

use descant::{Result, Settings};

use super::{Minimum, Sum, check_capacity};
use crate::checks::require;

/// Capacities within this factor of each other leave digits enough for all.
const HARMLESS_SPREAD: f64 = 1e6;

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
    (1..).zip(arcs).try_for_each(|(number, arc)| check_capacity(arc.2, number))?;
    let ample = ample_capacity(nodes, source, sink, arcs);
    let (mut costs, mut constant) = (vec![[0.0; 2]; nodes], 0.0);
    for &(tail, head, capacity) in arcs {
        let capacity = capacity.min(ample);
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
    // A run that stopped short may have cut arcs whose capacities were lowered.
    let cut = arcs.iter().filter(|arc| minimum.is_member[arc.0] && !minimum.is_member[arc.1]);
    let lowered: f64 = cut.map(|arc| (arc.2 - ample).max(0.0)).sum();
    (minimum.value, minimum.gap) = (minimum.value + lowered, minimum.gap + lowered);
    Ok(minimum)
}

/// A capacity that no minimum cut could afford. Larger ones often stand for infinity, and a flow
/// that filled them would swamp the digits of the rest.
fn ample_capacity(nodes: usize, source: usize, sink: usize, arcs: &[(usize, usize, f64)]) -> f64 {
    let capacities = || arcs.iter().map(|arc| arc.2).filter(|&capacity| capacity > 0.0);
    let least = capacities().fold(f64::INFINITY, f64::min);
    if capacities().all(|capacity| capacity <= HARMLESS_SPREAD * least) {
        return f64::INFINITY;
    }
    let mut leaving = vec![Vec::new(); nodes];
    // The bits of numbers that are not negative are in the same order as the numbers.
    arcs.iter()
        .for_each(|&(tail, head, capacity)| leaving[tail].push((capacity.abs().to_bits(), head)));
    let (mut frontier, mut narrowest) = (BinaryHeap::from([(u64::MAX, source)]), u64::MAX);
    // Arcs wider than the narrowest of the widest path do not reach the sink, so the rest hold a cut.
    while let Some((capacity, node)) = frontier.pop() {
        narrowest = narrowest.min(capacity);
        if node == sink {
            let cut: f64 = capacities().filter(|capacity| capacity.to_bits() <= narrowest).sum();
            return 2.0 * cut.max(least);
        }
        frontier.extend(std::mem::take(&mut leaving[node]));
    }
    least
}
