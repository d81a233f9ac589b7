//! Tells an editor from the compiler.

use std::sync::LazyLock;

/// Asking this, rather than emitting `#[cfg(rust_analyzer)]`, leaves rustc nothing more to read.
pub fn is_rust_analyzer() -> bool {
    static IS_IT: LazyLock<bool> = LazyLock::new(|| {
        let host = std::env::current_exe().unwrap_or_default();
        (host.file_name()).is_some_and(|name| name.to_string_lossy().contains("rust-analyzer"))
    });
    *IS_IT
}
