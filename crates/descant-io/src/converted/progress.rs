//! Reports a conversion's progress to its caller, who may cancel it.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use crate::{Error, Result};

/// How far a conversion has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Conversion {
    /// The temporary output file, which a program that exits at once should remove.
    #[doc(hidden)]
    pub partial_file: PathBuf,
    /// The current stage.
    #[doc(hidden)]
    pub stage: ConversionStage,
    /// The nonzeros that this stage has processed.
    #[doc(hidden)]
    pub done: u64,
    /// The total number of nonzeros; while reading, the number read so far.
    pub nonzeros: u64,
}

/// The stages of a conversion, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(hidden)]
pub enum ConversionStage {
    /// Parsing the data, and writing its rows.
    Reading,
    /// Scattering the entries into bands of columns.
    Dealing,
    /// Sorting each band.
    Sorting,
    /// Taking the checksums, and waiting for the disk.
    Finishing,
}

pub(crate) type Watcher<'a> = dyn FnMut(&Conversion) -> ControlFlow<()> + Send + 'a;

/// The conversion's state and its watcher, which any thread may report to.
pub(super) struct Progress<'a, 'w>(pub Mutex<(Conversion, &'a mut Watcher<'w>)>);

impl Progress<'_, '_> {
    pub(super) fn add(&self, stage: ConversionStage, count: usize) -> Result<()> {
        let (now, watch) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        now.done = if now.stage == stage { now.done } else { 0 } + count as u64;
        (now.stage, now.nonzeros) =
            (stage, if stage == ConversionStage::Reading { now.done } else { now.nonzeros });
        match watch(now) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => {
                Err(Error::io("cannot finish", &std::io::ErrorKind::Interrupted.into()))
            }
        }
    }
}
