//! The locked file: appending, reading back, and flushing on a thread of its own.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use fs4::{FileExt, TryLockError};

use crate::journal::error::Cause;

const FLUSH_INTERVAL: Duration = Duration::from_secs(1);
/// Values are asked for in about the order in which they stand, so a few small pages serve nearly all.
const PAGE: u64 = 4096;
const PAGES: usize = 64;

pub(super) struct Disk {
    shared: Arc<Shared>,
    /// Where the next line goes. `None` until that is known, and once a failed write cannot be undone.
    end: Option<u64>,
    is_at_end: bool,
    pages: Vec<(u64, Vec<u8>)>,
    flusher: Option<JoinHandle<io::Result<()>>>,
}

struct Shared {
    file: File,
    is_dirty: AtomicBool,
    is_closing: AtomicBool,
}

/// Before opening it, since a pipe or a device could block for ever.
pub(super) fn check_is_a_file(path: &Path) -> Result<(), Cause> {
    match path.metadata() {
        Ok(metadata) if !metadata.is_file() => Err(Cause::NotAFile),
        _ => Ok(()),
    }
}

impl Disk {
    pub(super) fn lock(path: &Path) -> Result<Self, Cause> {
        check_is_a_file(path)?;
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(path)?;
        FileExt::try_lock(&file).map_err(|error| match error {
            TryLockError::WouldBlock => Cause::Locked,
            TryLockError::Error(error) => error.into(),
        })?;
        Ok(Self {
            shared: Arc::new(Shared {
                file,
                is_dirty: false.into(),
                is_closing: false.into(),
            }),
            end: None,
            is_at_end: false,
            pages: vec![(u64::MAX, Vec::new()); PAGES],
            flusher: None,
        })
    }

    pub(super) fn file(&self) -> &File {
        &self.shared.file
    }

    /// Drops what stands after `len`, and allows appending.
    pub(super) fn start_at(&mut self, len: u64, path: &Path) -> io::Result<()> {
        if self.file().metadata()?.len() > len {
            self.file().set_len(len)?;
        }
        let (shared, path) = (self.shared.clone(), path.canonicalize());
        let flusher = thread::Builder::new()
            .name("journal".to_owned())
            .spawn(move || {
                // A new file's name must reach the disk too, where the system has a way to ask for it.
                if let Some(folder) = path
                    .as_deref()
                    .ok()
                    .and_then(Path::parent)
                    .filter(|_| len == 0)
                {
                    let _ = File::open(folder).and_then(|it| it.sync_all());
                }
                shared.flush_until_closed()
            })?;
        (self.end, self.flusher) = (Some(len), Some(flusher));
        Ok(())
    }

    pub(super) fn append(&mut self, line: &[u8]) -> io::Result<()> {
        if self.flusher.as_ref().is_some_and(JoinHandle::is_finished) {
            self.stop_flushing()?;
        }
        let end = self
            .end
            .ok_or_else(|| io::Error::other("an earlier write failed"))?;
        let mut file = &self.shared.file;
        if !std::mem::take(&mut self.is_at_end) {
            file.seek(SeekFrom::Start(end))?;
        }
        if let Err(error) = file.write_all(line) {
            // A later line would turn the half that was written into damage.
            self.end = file.set_len(end).ok().map(|()| end);
            return Err(error);
        }
        (self.end, self.is_at_end) = (Some(end + line.len() as u64), true);
        self.shared.is_dirty.store(true, SeqCst);
        Ok(())
    }

    /// Only of what was there when the file was opened.
    #[expect(clippy::cast_possible_truncation, reason = "both are remainders")]
    pub(super) fn read(&mut self, offset: u64, len: usize, out: &mut Vec<u8>) -> io::Result<()> {
        let (number, start) = (offset / PAGE, (offset % PAGE) as usize);
        let mut fill = |from, len, out: &mut Vec<u8>| {
            self.is_at_end = false;
            out.clear();
            out.reserve(len as usize);
            let mut file = &self.shared.file;
            file.seek(SeekFrom::Start(from))?;
            file.take(len).read_to_end(out).map(drop)
        };
        if (start + len) as u64 > PAGE {
            return fill(offset, len as u64, out);
        }
        let (held, page) = &mut self.pages[number as usize % PAGES];
        if *held != number {
            fill(number * PAGE, PAGE, page)?;
            *held = number;
        }
        out.clear();
        out.extend_from_slice(
            page.get(start..start + len)
                .ok_or(io::ErrorKind::UnexpectedEof)?,
        );
        Ok(())
    }

    /// Waits for the last flush.
    fn stop_flushing(&mut self) -> io::Result<()> {
        self.end = None;
        self.shared.is_closing.store(true, SeqCst);
        self.flusher.take().map_or(Ok(()), |flusher| {
            flusher.thread().unpark();
            flusher
                .join()
                .unwrap_or_else(|_| Err(io::ErrorKind::Other.into()))
        })
    }

    /// Waits for the last flush, and unlocks the file.
    pub(super) fn close(&mut self) -> io::Result<()> {
        let flushed = self.stop_flushing();
        // Dropping the file would not do, while a child process that is being started has a copy of it.
        let _ = FileExt::unlock(self.file());
        flushed
    }
}

impl Shared {
    fn flush_until_closed(&self) -> io::Result<()> {
        loop {
            let is_last = self.is_closing.load(SeqCst);
            if self.is_dirty.swap(false, SeqCst) {
                self.file.sync_data()?;
            }
            if is_last {
                return Ok(());
            }
            thread::park_timeout(FLUSH_INTERVAL);
        }
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = self.close();
    }
}
