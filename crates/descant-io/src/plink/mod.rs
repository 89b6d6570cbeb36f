//! PLINK 1 binary filesets: a `.bed` file of genotypes, with its `.bim` and `.fam` beside it.

mod covariates;
mod fileset;
mod fitting;
mod predicting;
mod variants;

pub(crate) use fitting::read;
pub(crate) use predicting::stream;
pub(crate) use variants::Variants;
