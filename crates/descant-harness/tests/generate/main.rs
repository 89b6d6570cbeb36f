//! The generators, checked by independent arithmetic on the text that they write.

mod optimum;
mod parsed;
mod patterns;
mod quadratic;
mod recipes;
