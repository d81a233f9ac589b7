//! A thread that flushes the file about once a second, and sees that it is still at its path, and whole.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::task::Waker;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use futures_util::task::AtomicWaker;
use same_file::Handle;

use crate::journal::error::Cause;

const INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Keeper {
    shared: Arc<Shared>,
    thread: JoinHandle<Result<(), Cause>>,
}

struct Shared {
    file: Arc<File>,
    path: PathBuf,
    /// `None` on a share that numbers an open file and its path differently.
    identity: Option<Handle>,
    written: AtomicU64,
    is_closing: AtomicBool,
    has_failed: AtomicBool,
    batch: AtomicWaker,
}

impl Keeper {
    pub(super) fn start(file: Arc<File>, path: &Path, len: u64) -> io::Result<Self> {
        let shared = Arc::new(Shared {
            identity: Handle::from_file(file.try_clone()?)
                .ok()
                .filter(|it| is_at(it, path) == Some(true)),
            file,
            path: std::path::absolute(path)?,
            written: len.into(),
            is_closing: false.into(),
            has_failed: false.into(),
            batch: AtomicWaker::new(),
        });
        let its = shared.clone();
        let thread = thread::Builder::new()
            .name("journal".to_owned())
            .spawn(move || {
                its.keep_until_closed(len).inspect_err(|_| {
                    its.has_failed.store(true, SeqCst);
                    its.batch.wake();
                })
            })?;
        Ok(Self { shared, thread })
    }

    pub(super) fn hear_of(&self, written: u64) {
        self.shared.written.store(written, SeqCst);
    }

    pub(super) fn wake_on_failure(&self, waker: &Waker) {
        self.shared.batch.register(waker);
    }

    pub(super) fn has_failed(&self) -> bool {
        self.shared.has_failed.load(SeqCst)
    }

    /// Waits for a last flush and a last look.
    pub(super) fn stop(self) -> Result<(), Cause> {
        self.shared.is_closing.store(true, SeqCst);
        self.thread.thread().unpark();
        self.thread
            .join()
            .unwrap_or_else(|_| Err(Cause::Io(ErrorKind::Other.into())))
    }
}

impl Shared {
    fn keep_until_closed(&self, mut flushed: u64) -> Result<(), Cause> {
        // A new file's name must reach the disk too, where the system has a way to ask for it.
        if let Some(folder) = self
            .path
            .canonicalize()
            .ok()
            .as_deref()
            .and_then(Path::parent)
            .filter(|_| flushed == 0)
        {
            let _ = File::open(folder).and_then(|it| it.sync_all());
        }
        loop {
            let is_last = self.is_closing.load(SeqCst);
            let written = self.written.load(SeqCst);
            if std::mem::replace(&mut flushed, written) != written {
                sync(&self.file)?;
            }
            self.look(written)?;
            if is_last {
                return Ok(());
            }
            thread::park_timeout(INTERVAL);
        }
    }

    fn look(&self, written: u64) -> Result<(), Cause> {
        let ours = self.file.metadata()?;
        let how = match self.path.metadata() {
            Err(error) if error.kind() == ErrorKind::NotFound => "deleted or moved",
            Ok(_) if self.identity.as_ref().and_then(|it| is_at(it, &self.path)) == Some(false) => {
                "replaced"
            }
            _ if ours.len() < written => "emptied or shortened",
            _ => return Ok(()),
        };
        Err(Cause::Disturbed(how))
    }
}

/// Whether the file system has no way to, as opposed to having failed.
fn cannot_sync(error: &io::Error) -> bool {
    // ENOTTY, ENOTSUP and EOPNOTSUPP, for which not every Rust has a kind.
    let codes: &[i32] = if cfg!(target_vendor = "apple") {
        &[25, 45, 102]
    } else if cfg!(target_os = "linux") {
        &[25, 95]
    } else {
        &[]
    };
    matches!(
        error.kind(),
        ErrorKind::InvalidInput | ErrorKind::Unsupported
    ) || error.raw_os_error().is_some_and(|it| codes.contains(&it))
}

/// On macOS, `sync_data` asks for a fuller flush than some file systems have.
fn sync(file: &File) -> io::Result<()> {
    let synced = file.sync_data();
    #[cfg(unix)]
    let synced = match synced {
        Err(error) if cannot_sync(&error) => rustix::fs::fsync(file).map_err(io::Error::from),
        synced => synced,
    };
    synced.or_else(|error| {
        if cannot_sync(&error) {
            Ok(())
        } else {
            Err(error)
        }
    })
}

/// `None` where that cannot be found out. To open a pipe could block for ever.
fn is_at(file: &Handle, path: &Path) -> Option<bool> {
    Some(path.metadata().ok()?.is_file() && Handle::from_path(path).ok()? == *file)
}
