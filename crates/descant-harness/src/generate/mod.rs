//! Instances of ½‖Ax − b‖² + l1·‖x‖₁ whose optimum is known.
//!
//! ```
//! use descant_harness::generate::{Kind, Recipe};
//!
//! let mut recipe = Recipe::new(Kind::Lasso);
//! recipe.rows = Some(200);
//! recipe.columns = Some(100);
//! recipe.nonzeros_per_column = Some(5);
//!
//! let mut text = Vec::new();
//! let instance = recipe.write(&mut text)?;
//! assert_eq!(instance.nonzeros, 500);
//! # Ok::<(), descant_harness::generate::Error>(())
//! ```

mod bands;
mod error;
mod instance;
mod kind;
mod nesterov;
mod plan;
mod quadratic;
pub(crate) mod random;
mod recipe;
mod row_shapes;
mod sink;

pub use error::Error;
pub use instance::Instance;
pub use kind::Kind;
pub use recipe::Recipe;

/// `vec![value; length]`, except that a size beyond the machine is an error and not an abort.
fn filled<T: Clone>(length: usize, value: T) -> Result<Vec<T>, Error> {
    let mut values = Vec::new();
    values.try_reserve_exact(length)?;
    values.resize(length, value);
    Ok(values)
}
