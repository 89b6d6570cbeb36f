//! What can go wrong. Stopping at a limit is no error: see [`Status`](crate::Status).

/// Why a problem could not be built or solved.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The data or the problem's parameters are not valid.
    #[error("{0}")]
    InvalidProblem(String),
    /// The settings contradict each other or the problem.
    #[error("{0}")]
    InvalidSettings(String),
    /// Squares of the data would overflow or vanish in double precision.
    #[error("{0} is out of scale for double precision; rescale it to lie between 1e-100 and 1e100")]
    Scale(String),
    /// The logistic or multinomial loss falls for ever along a direction that no penalty resists.
    #[error("the classes are separable, so no finite optimum exists; an l2 penalty gives one")]
    Separable,
    /// A Cox or [custom](crate::custom) problem has turned out to be infeasible or unbounded, or no
    /// resample of a bootstrap has an optimum.
    #[error("{0}")]
    NoOptimum(String),
    /// The constraints cannot all hold.
    #[error("{message}")]
    #[non_exhaustive]
    Infeasible {
        /// The message, which names the conflict.
        message: String,
        /// Constraints that conflict, counted from 0 in the order of
        /// [`Problem::constraints_at`](crate::Problem::constraints_at).
        constraints: Vec<usize>,
        /// The columns, counted from 0, whose bounds are part of the conflict.
        columns: Vec<usize>,
    },
    /// Standard errors do not exist, since some coefficients cannot be told apart.
    #[error("{}", describe_dependence(columns, *has_intercept, None))]
    #[non_exhaustive]
    SingularHessian {
        /// The columns that are linearly dependent, counted from 0.
        columns: Vec<usize>,
        /// Whether the intercept's column of ones is among them.
        has_intercept: bool,
    },
    /// A worker, or a user's own loss or penalty, panicked.
    #[error("the solver panicked: {0}")]
    Panicked(String),
    /// The runs would need more memory than is free.
    #[error("{0}")]
    OutOfMemory(String),
    /// The operating system refused to start a thread.
    #[error("cannot start a thread: {0}")]
    Thread(String),
}

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A message names this many dependent columns: enough for the levels of a few categories.
const DEPENDENT_SHOWN: usize = 20;

fn describe_dependence(columns: &[usize], has_intercept: bool, names: Option<&[String]>) -> String {
    let name = |&column: &usize| match names.and_then(|names| names.get(column)) {
        Some(name) => format!("{name:?}"),
        None => format!("column {}", column + 1),
    };
    let intercept = has_intercept.then(|| "the intercept".to_owned());
    let shown = intercept.into_iter().chain(columns.iter().take(DEPENDENT_SHOWN).map(name));
    format!(
        "the Hessian is singular, so there are no standard errors. These are linearly dependent: {}{}. \
         Leave one out, as --reference first does for each category, or add an l2 penalty",
        Vec::from_iter(shown).join(", "),
        if columns.len() > DEPENDENT_SHOWN { ", …" } else { "" }
    )
}

impl Error {
    /// Turns `SingularHessian` into an `InvalidProblem` whose message calls the columns by these
    /// names. Other errors are unchanged.
    #[doc(hidden)]
    pub fn with_column_names(self, names: Option<&[String]>) -> Self {
        match self {
            Self::SingularHessian { columns, has_intercept } => {
                Self::InvalidProblem(describe_dependence(&columns, has_intercept, names))
            }
            other => other,
        }
    }

    pub(crate) fn from_panic(payload: &(dyn std::any::Any + Send)) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| payload.downcast_ref::<&str>().copied());
        Self::Panicked(text.unwrap_or("no message").to_owned())
    }

    pub(crate) fn from_spawn(error: std::io::Error) -> Self {
        Self::Thread(error.to_string())
    }
}

/// Returns the given kind of [`Error`], with a formatted message, unless the condition holds.
macro_rules! require {
    ($condition:expr, $kind:ident, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::$kind(format!($($message)+)));
        }
    };
}
pub(crate) use require;
