//! Catches panics in other crates' decoders, which a damaged file can cause.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static IS_SILENCED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `decode`, and returns `None` if it panics, without printing. Other panics still print.
pub(crate) fn catch_silently<T>(decode: impl FnOnce() -> T) -> Option<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_SILENCED.get() {
                report(panic);
            }
        }));
    });
    let before = IS_SILENCED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    IS_SILENCED.set(before);
    outcome.ok()
}
