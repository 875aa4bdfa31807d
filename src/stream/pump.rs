//! Chunks of an input, worked on by all threads and handed on in order.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::Source;
use super::order::Order;
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::{Job, Stage, held};
use crate::storage::{Access, Kind, Medium, Root, Stat, Window};

/// A smaller file is read to its end, since those of `/proc` and `/sys` misstate their size.
const SMALLEST_SEEKABLE: u64 = 1 << 16;

/// A mapping pays only if it is large, and a chunk's output has to stay in the cache. So many
/// chunks share one.
const MAPPED_CHUNKS: u64 = 16;

pub(super) enum Input<'a> {
    Seekable(Medium, Stat),
    Pipe(Mutex<Box<dyn Read + Send + 'a>>, &'a Path),
}

/// What the threads take their chunks from.
struct Queue {
    /// How many have been taken. `None` once there are no more.
    taken: Option<u64>,
    window: Option<Arc<Window>>,
}

struct Chunk {
    index: u64,
    length: usize,
    window: Option<Arc<Window>>,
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
        if kind != Some(Kind::Device) && size < SMALLEST_SEEKABLE {
            return Ok(Self::Pipe(
                Mutex::new(Box::new(File::open(path).doing("open", path)?)),
                path,
            ));
        }
        let medium = Root::new(path)?.open(Path::new(""), access)?;
        medium.stat().map(|stat| Self::Seekable(medium, stat))
    }

    /// Runs `work` on each chunk, with a buffer for its output, and then `emit` on the results in
    /// order. Gives the length of the input.
    pub(super) fn pump<T: Send>(
        &self,
        job: &Job,
        chunk: usize,
        work: impl Fn(&[u8], &mut Vec<u8>) -> Result<T> + Sync,
        mut emit: impl FnMut(T, &[u8]) -> Result<()> + Send,
    ) -> Result<u64> {
        let size = if let Self::Seekable(_, stat) = self { stat.size } else { 0 };
        let (meter, mut read) = (job.meter(Stage::Encoding, size), 0);
        let queue = Mutex::new(Queue { taken: Some(0), window: None });
        let order = Order::new(|(result, length): (T, usize), output: &[u8]| {
            emit(result, output)?;
            read += length as u64;
            meter.advance(length as u64)
        });
        let each_thread = || {
            let mut copy = Vec::new();
            while let Some(mut output) = order.buffer()
                && let Some(Chunk { index, length, window }) =
                    self.take(&queue, chunk, &mut copy)?
            {
                let mut work = |bytes: &[u8]| work(bytes, &mut output);
                let result = match self {
                    Self::Pipe(..) => work(&copy),
                    Self::Seekable(medium, _) => {
                        let offset = index * chunk as u64;
                        medium.view(window.as_deref(), offset, length, &mut copy, work)?
                    }
                }?;
                order.put(index, (result, length), output)?;
            }
            Ok(())
        };
        let ends = rayon::broadcast(|_| each_thread().inspect_err(|_| order.stop()));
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

    /// The next chunk. That of a pipe is read into `copy`.
    fn take(
        &self,
        queue: &Mutex<Queue>,
        chunk: usize,
        copy: &mut Vec<u8>,
    ) -> Result<Option<Chunk>> {
        let Queue { taken, window } = &mut *held(queue);
        let Some(index) = taken.take() else { return Ok(None) };
        let length = match self {
            Self::Seekable(medium, stat) => {
                let start = index * chunk as u64;
                if index.is_multiple_of(MAPPED_CHUNKS) {
                    *window = medium
                        .window(start..stat.size.min(start + MAPPED_CHUNKS * chunk as u64))
                        .map(Arc::new);
                }
                (stat.size - start).min(chunk as u64) as usize
            }
            Self::Pipe(reader, name) => {
                copy.clear();
                held(reader).by_ref().take(chunk as u64).read_to_end(copy).doing("read", name)?
            }
        };
        *taken = (length == chunk).then_some(index + 1);
        Ok((length > 0).then(|| Chunk { index, length, window: window.clone() }))
    }
}
