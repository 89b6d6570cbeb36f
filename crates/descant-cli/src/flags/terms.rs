//! The flags that turn a table's columns into a model's terms.

use clap::Args;
use descant_io::TermOptions;

#[derive(Args)]
#[command(next_help_heading = "Terms")]
pub struct TermFlags {
    /// Leave out the first level of every category, or this level; it may be repeated
    #[arg(long, value_name = "first|COLUMN=LEVEL")]
    reference: Vec<String>,
    /// Add the products of A's columns with B's; it may be repeated
    #[arg(long, value_name = "A:B")]
    interact: Vec<String>,
    /// Put K cubic B-spline columns in this one's place; it may be repeated
    #[arg(long, value_name = "COLUMN:K")]
    spline: Vec<String>,
}

impl TermFlags {
    pub fn options(&self) -> TermOptions {
        let mut options = TermOptions::default();
        options.reference.clone_from(&self.reference);
        options.interact.clone_from(&self.interact);
        options.spline.clone_from(&self.spline);
        options
    }
}
