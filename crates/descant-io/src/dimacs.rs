//! The DIMACS format of maximum-flow problems.

use std::path::Path;

use crate::input::{self, Lines};
use crate::limits::check_shape;
use crate::text::{finite_number, whole_number, words};
use crate::{Error, Result, memory};

/// A directed graph with capacities. Nodes count from 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Network {
    /// The number of nodes.
    pub nodes: usize,
    /// Where the flow starts.
    pub source: usize,
    /// Where the flow ends.
    pub sink: usize,
    /// The tail, head and capacity of each arc, in the file's order.
    pub arcs: Vec<(usize, usize, f64)>,
}

/// Reads a DIMACS max-flow file, plain or compressed.
///
/// # Errors
///
/// If the file cannot be read, is malformed, or has a different number of arcs than it declares.
pub fn read_network(path: &Path) -> Result<Network> {
    input::with_text(path, |text| {
        let mut lines = Lines::new(text);
        let mut builder = NetworkBuilder::default();
        let mut last_line = 1;
        while let Some((number, line)) = lines.next()? {
            last_line = number;
            builder.push(line.trim_ascii()).map_err(|error| error.at_line(number))?;
        }
        builder.finish().map_err(|error| error.at_line(last_line))
    })
}

#[derive(Default)]
struct NetworkBuilder {
    /// The numbers of nodes and arcs that the problem line declares.
    sizes: Option<(u64, u64)>,
    /// The source and the sink.
    ends: [Option<usize>; 2],
    arcs: Vec<(usize, usize, f64)>,
}

impl NetworkBuilder {
    fn push(&mut self, line: &[u8]) -> Result<()> {
        let fields: Vec<&[u8]> = words(line).take(5).collect();
        let kind = line.first().map_or(b'c', u8::to_ascii_lowercase);
        match (kind, fields.as_slice(), self.sizes) {
            (b'c', ..) => Ok(()),
            (b'p', [[_], problem, nodes, arcs], None) if problem.eq_ignore_ascii_case(b"max") => {
                let sizes = whole_number(nodes).zip(whole_number(arcs));
                let (nodes, arcs) =
                    *self.sizes.insert(sizes.ok_or_else(|| {
                        Error::unexpected(line, "whole numbers of nodes and arcs")
                    })?);
                check_shape(nodes, arcs, arcs.saturating_mul(2))
            }
            (.., None) => {
                Err(Error::unexpected(line, "the DIMACS problem line \"p max NODES ARCS\""))
            }
            (b'n', [[_], number, [role @ (b's' | b't' | b'S' | b'T')]], Some((nodes, _))) => {
                let node = node(number, nodes)?;
                let end = usize::from(role.eq_ignore_ascii_case(&b't'));
                match self.ends[end].replace(node) {
                    None if self.ends[0] != self.ends[1] => Ok(()),
                    _ => {
                        Err(Error::unexpected(line, "one source and one sink, at different nodes"))
                    }
                }
            }
            (b'a', _, Some((_, promised))) if self.arcs.len() as u64 == promised => {
                Err(Error::unexpected(
                    line,
                    format_args!("no more than the {promised} arcs of the problem line"),
                ))
            }
            (b'a', [[_], tail, head, capacity], Some((nodes, _))) => match finite_number(capacity)?
            {
                ..0.0 => Err(Error::unexpected(capacity, "a capacity that is not negative")),
                capacity => {
                    memory::push(&mut self.arcs, (node(tail, nodes)?, node(head, nodes)?, capacity))
                }
            },
            _ => Err(Error::unexpected(
                line,
                "\"a TAIL HEAD CAPACITY\", \"n NODE s\" or \"n NODE t\"",
            )),
        }
    }

    fn finish(self) -> Result<Network> {
        let (found, arcs) = (self.arcs.len() as u64, self.arcs);
        let fault = match (self.sizes, self.ends) {
            (None, _) => "with no problem line \"p max NODES ARCS\"".to_owned(),
            (Some((_, promised)), _) if found < promised => {
                format!("after {found} arcs, but its problem line promises {promised}")
            }
            (_, [None, _]) => "with no source line \"n NODE s\"".to_owned(),
            (_, [_, None]) => "with no sink line \"n NODE t\"".to_owned(),
            (Some((nodes, _)), [Some(source), Some(sink)]) => {
                return Ok(Network { nodes: nodes as usize, source, sink, arcs });
            }
        };
        Err(Error::content(format!("the file ends {fault}")))
    }
}

fn node(word: &[u8], nodes: u64) -> Result<usize> {
    let number = whole_number(word).filter(|number| (1..=nodes).contains(number));
    number
        .map(|number| number as usize - 1)
        .ok_or_else(|| Error::unexpected(word, format_args!("a node from 1 to {nodes}")))
}
