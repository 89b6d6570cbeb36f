//! For `descant-mpi` only: each rank reads its share of a file's rows, and gets the targets and the
//! shape by exchange with the others.

use std::path::Path;

use descant::SparseMatrix;

use crate::input::{self, Content};
use crate::libsvm::{self, Part};
use crate::sparse::balanced_cuts;
use crate::{Dataset, Error, Format, ReadOptions, Result, Targets, lists, reading};

/// The ranks that read a file together.
pub trait Readers {
    /// This rank's number, and the number of ranks.
    fn place(&self) -> (usize, usize);

    /// An all-gather: sends this rank's bytes, and returns every rank's in rank order.
    fn exchange(&self, own: &[u8]) -> Vec<Vec<u8>>;
}

/// What one rank has read.
pub struct Share {
    /// The whole file's data set, with a matrix that has only its shape.
    pub data: Dataset,
    /// This rank's rows, as CSR.
    pub rows: SparseMatrix,
    /// Where each rank's rows begin, and where the last one's end.
    pub cuts: Vec<usize>,
}

#[allow(clippy::large_enum_variant)]
enum Local {
    Rows(Share),
    Lines(Part),
}

/// Reads this rank's rows. All ranks must call this together. Returns `None` if another rank
/// failed.
///
/// # Errors
///
/// As for [`read`](crate::read).
pub fn read_share(
    path: &Path,
    targets: Option<&Path>,
    options: &ReadOptions,
    readers: &dyn Readers,
) -> Result<Option<Share>> {
    let (rank, count) = readers.place();
    let local = input::with_content(path, options, |content| {
        reading::check_one_source(&content, targets, options)?;
        let targets = targets.map(lists::targets_with_missing).transpose()?;
        Ok(Local::Rows(match content {
            Content::Libsvm(_) => {
                let text = &mut input::text_of_share(path, options, rank, count)?;
                return Ok(Local::Lines(Part::read(text, options, count)));
            }
            Content::Converted(file) => {
                let starts = file.row_starts()?;
                let data = file.without_entries(targets, options)?;
                let cuts = balanced_cuts(starts.as_ref(), count);
                let range = cuts[rank]..cuts[rank + 1];
                let rows = file.rows(starts.as_ref(), range.clone())?(range)?;
                Share { data, rows, cuts }
            }
            other => cut(reading::parse(other, targets, options)?, rank, count),
        }))
    });
    let summary = match &local {
        Ok(Local::Lines(part)) => part.summary(),
        Ok(Local::Rows(share)) => {
            vec![share.data.matrix.rows() as u64, share.data.matrix.cols() as u64]
        }
        Err(_) => Vec::new(),
    };
    let all = readers.exchange(bytemuck::cast_slice(&summary));
    let all =
        Vec::from_iter(all.iter().map(|bytes| bytemuck::pod_collect_to_vec::<u8, u64>(bytes)));
    let differs =
        |other: &Vec<u64>| other.len() != summary.len() || other.len() == 2 && *other != summary;
    let share = match local? {
        _ if all.iter().any(Vec::is_empty) => Ok(None),
        _ if all.iter().any(differs) => Err(Error::content("the ranks found different files")),
        Local::Rows(share) => Ok(Some(share)),
        Local::Lines(part) => joined(part, &all, rank, readers),
    };
    let name = input::display_name(path);
    let mut share = share.map_err(|error| error.in_file(&name))?;
    share
        .iter_mut()
        .flat_map(|share| &mut share.data.targets)
        .for_each(|targets| targets.finish(name.clone()));
    Ok(share)
}

fn cut(mut data: Dataset, rank: usize, count: usize) -> Share {
    let whole = data.take_matrix().into_csr();
    let cuts = balanced_cuts(&whole.proper_indptr(), count);
    Share { rows: whole.slice_outer(cuts[rank]..cuts[rank + 1]).to_owned(), data, cuts }
}

fn joined(
    part: Part,
    summaries: &[Vec<u64>],
    rank: usize,
    readers: &dyn Readers,
) -> Result<Option<Share>> {
    let Some((rows, labels, whole)) = part.finish(summaries, rank)? else { return Ok(None) };
    let mut targets = Targets::default();
    let mut cuts = vec![0];
    for (bytes, earlier_lines) in
        readers.exchange(&labels.to_bytes()).iter().zip(whole.earlier_lines)
    {
        targets.append(&Targets::from_bytes(bytes).unwrap_or_default(), earlier_lines)?;
        cuts.push(targets.len());
    }
    libsvm::check_labels(&targets)?;
    let shape = (targets.len(), whole.columns);
    let data = Dataset {
        targets: Some(targets),
        index_base: whole.index_base,
        ..Dataset::of_shape(shape, Format::Libsvm)
    };
    Ok(Some(Share { data, rows, cuts }))
}
