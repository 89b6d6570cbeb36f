//! The macro that declares the tuning table, so that each entry's value stands beside its reason.

/// Declares `Tuning` and `TUNED`, its values.
macro_rules! tuning_table {
    ($($(#[$doc:meta])* $name:ident: $kind:ty = $value:expr,)+) => {
        /// Switches and constants that affect speed, or the choice among several optima.
        pub(crate) struct Tuning {
            $($(#[$doc])* pub $name: $kind,)+
        }

        const TUNED: Tuning = Tuning { $($name: $value,)+ };

        impl Tuning {
            /// Applies overrides such as `refits=false,first_period=4`. Only tunable builds call
            /// this, so a malformed entry panics.
            fn overridden(mut self, list: &str) -> Self {
                for entry in list.split(',').filter(|entry| !entry.is_empty()) {
                    match entry.split_once('=') {
                        $(Some((stringify!($name), text)) => self.$name = text.parse().expect(entry),)+
                        _ => panic!("{entry} sets nothing in the tuning table"),
                    }
                }
                self
            }
        }
    };
}
pub(super) use tuning_table;
