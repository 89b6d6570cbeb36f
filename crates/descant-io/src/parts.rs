//! A data set that comes in several files, whose rows follow one another.

use std::path::Path;

use crate::input::{self, Content};
use crate::{Error, Format, ReadOptions, Result};

/// The paths of a data set's files, in order. The caller opens the first. Empty for an ordinary
/// read.
#[derive(Clone, Copy, Default)]
pub(crate) struct Parts<'a>(pub &'a [&'a Path]);

impl Parts<'_> {
    /// Opens each file after the first, which must have the same `format`.
    pub(crate) fn for_each_later(
        self,
        format: Format,
        options: &ReadOptions,
        mut read: impl FnMut(Content) -> Result<()>,
    ) -> Result<()> {
        self.0.iter().skip(1).try_for_each(|path| {
            input::with_content(path, options, |content| match content.format() == format {
                true => read(content),
                false => Err(self.unlike_first("another format")),
            })
        })
    }

    pub(crate) fn unlike_first(self, found: impl std::fmt::Display) -> Error {
        let first = input::display_name(self.0[0]);
        Error::content(format!("found {found} than in {first}, expected the parts of one data set"))
    }

    /// The name of the whole in messages, in which lines and rows count on from file to file.
    pub(crate) fn name(self) -> String {
        match self.0 {
            [first, .., last] => {
                let [first, last] = [first, last].map(|path| input::display_name(path));
                format!("{first} to {last} as one file")
            }
            only => only.iter().map(|path| input::display_name(path)).collect(),
        }
    }

    /// Gives an error that names no file the [`name`](Self::name) of the whole.
    pub(crate) fn located(self, error: Error) -> Error {
        if self.0.len() > 1 { error.in_file(self.name()) } else { error }
    }
}
