//! Chunks of an input, worked on by all threads and handed on in order.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

use super::Source;
use super::order::Order;
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::{Job, Stage, lock};
use crate::storage::{Access, Kind, Medium, Root, Stat, Window};
use crate::units::Bytes;

/// A smaller file is read to its end, since those of `/proc` and `/sys` misstate their size.
const SMALLEST_SEEKABLE: u64 = 1 << 16;

/// A mapping pays only if it is large, and a chunk's output has to stay in the cache. So many
/// chunks share one.
const MAPPED_CHUNKS: u64 = 16;

pub(super) enum Input<'a> {
    Seekable(Medium, Stat),
    Pipe(Mutex<Box<dyn Read + Send + 'a>>, &'a Path),
}

/// The window of some chunks, once a thread has tried to map it.
type Shared = Arc<OnceLock<Option<Window>>>;

/// What the threads take their chunks from.
struct Queue {
    /// How many have been taken. `None` once there are no more.
    taken: Option<u64>,
    window: Shared,
    next_window: Shared,
}

struct Chunk {
    index: u64,
    length: usize,
    window: Shared,
    /// The middle chunk of a window comes with the next window, to map while the others go on. At
    /// its start, that would have to wait for the last window to be unmapped.
    next_window: Option<Shared>,
}

impl<'a> Input<'a> {
    pub(super) fn open(source: Source<'a>, access: Access) -> Result<Self> {
        let path = match source {
            Source::Reader(reader) => {
                return Ok(Self::Pipe(Mutex::new(Box::new(reader)), Path::new("the input")));
            }
            Source::Path(path) => path,
        };
        let Stat { kind, size, .. } = Stat::of(path).doing("open", path)?;
        if kind == Some(Kind::Folder) {
            return Err(Error::at(ErrorKind::InvalidInput, path, "it is a folder; name a file"));
        }
        if kind != Some(Kind::Device) && size.get() < SMALLEST_SEEKABLE {
            return Ok(Self::Pipe(
                Mutex::new(Box::new(File::open(path).doing("open", path)?)),
                path,
            ));
        }
        let medium = Root::new(path)?.open(Path::new(""), access)?;
        medium.stat().map(|stat| Self::Seekable(medium, stat))
    }

    /// Runs `work` on each chunk, with its offset and a buffer for its output, and then `emit` on the
    /// results in order. Gives the length of the input.
    pub(super) fn pump<T: Send>(
        &self,
        job: &Job,
        chunk: usize,
        work: impl Fn(u64, &[u8], &mut Vec<u8>) -> Result<T> + Sync,
        mut emit: impl FnMut(T, &[u8]) -> Result<()> + Send,
    ) -> Result<u64> {
        let size = if let Self::Seekable(_, stat) = self { stat.size } else { Bytes::ZERO };
        let (meter, mut read) = (job.meter(Stage::Encoding, size), 0);
        let queue = Mutex::new(Queue {
            taken: Some(0),
            window: Shared::default(),
            next_window: Shared::default(),
        });
        let order = Order::new(|(result, length): (T, usize), output: &[u8]| {
            emit(result, output)?;
            read += length as u64;
            meter.advance(Bytes::from_usize(length))
        });
        let each_thread = || {
            let mut copy = Vec::new();
            while let Some(mut output) = order.buffer()
                && let Some(own) = self.take(&queue, chunk, &mut copy)?
            {
                let offset = own.index * chunk as u64;
                let mut work = |bytes: &[u8]| work(offset, bytes, &mut output);
                let result = match self {
                    Self::Pipe(..) => work(&copy),
                    Self::Seekable(medium, _) => {
                        let window = self.map(&own.window, own.index, chunk);
                        medium.view(window, offset, own.length, &mut copy, work)?
                    }
                }?;
                order.put(own.index, (result, own.length), output)?;
                if let Some(next) = &own.next_window {
                    self.map(next, own.index + MAPPED_CHUNKS, chunk);
                }
            }
            Ok(())
        };
        let ends = rayon::broadcast(|_| order.stopping_on_failure(each_thread));
        ends.into_iter().collect::<Result<()>>()?;
        drop(order);
        match self {
            Self::Seekable(medium, stat) if !medium.stat()?.is_unchanged(stat) => Err(Error::at(
                ErrorKind::Changed,
                medium.path(),
                "it changed while it was being read",
            )),
            _ => Ok(read),
        }
    }

    /// The window that has the chunk with this `index`, if it can be mapped.
    fn map<'w>(&self, shared: &'w Shared, index: u64, chunk: usize) -> Option<&'w Window> {
        let Self::Seekable(medium, stat) = self else { return None };
        let length = MAPPED_CHUNKS * chunk as u64;
        let start = index / MAPPED_CHUNKS * length;
        let range = start..stat.size.get().min(start + length);
        shared.get_or_init(|| (!range.is_empty()).then(|| medium.window(range))?).as_ref()
    }

    /// The next chunk. That of a pipe is read into `copy`.
    fn take(
        &self,
        queue: &Mutex<Queue>,
        chunk: usize,
        copy: &mut Vec<u8>,
    ) -> Result<Option<Chunk>> {
        let Queue { taken, window, next_window } = &mut *lock(queue);
        let Some(index) = taken.take() else { return Ok(None) };
        let length = match self {
            Self::Seekable(_, stat) => {
                (stat.size.get() - index * chunk as u64).min(chunk as u64) as usize
            }
            Self::Pipe(reader, name) => {
                copy.clear();
                lock(reader).by_ref().take(chunk as u64).read_to_end(copy).doing("read", name)?
            }
        };
        *taken = (length == chunk).then_some(index + 1);
        if index.is_multiple_of(MAPPED_CHUNKS) {
            *window = std::mem::take(next_window);
        }
        let next_window = (index % MAPPED_CHUNKS == MAPPED_CHUNKS / 2).then(|| next_window.clone());
        Ok((length > 0).then(|| Chunk { index, length, window: window.clone(), next_window }))
    }
}
