//! The text that a window takes in. Once a file has proved to be large, it is read, decompressed and decoded on a
//! thread of its own, while the parser works on what came before.

use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::thread::JoinHandle;

use super::input::{Encoding, TextStream};

/// Reading this much takes some milliseconds, against a tenth of one for starting a thread.
const LARGE_BYTES: usize = 2 << 20;
/// So many blocks of text may wait for the parser.
const BACKLOG_BLOCKS: usize = 16;

/// Gives the same text and the same faults as its [`TextStream`].
pub struct Feed {
    pub encoding: Encoding,
    supply: Supply,
    /// How much more text there must be before a thread is tried. `None` once it has been.
    bytes_until_large: Option<usize>,
}

enum Supply {
    Here(Box<TextStream>),
    Ahead(Ahead),
}

impl Feed {
    pub fn new(stream: TextStream) -> Feed {
        Feed {
            encoding: stream.encoding(),
            supply: Supply::Here(Box::new(stream)),
            bytes_until_large: Some(LARGE_BYTES),
        }
    }

    /// See [`TextStream::fill`].
    pub fn fill(&mut self, text: &mut String) -> Result<bool, String> {
        if self.bytes_until_large == Some(0) {
            self.bytes_until_large = None;
            self.go_ahead();
        }
        let start = text.len();
        let outcome = match &mut self.supply {
            Supply::Here(stream) => stream.fill(text),
            Supply::Ahead(ahead) => ahead.fill(text),
        };
        self.bytes_until_large = self.bytes_until_large.map(|bytes| bytes.saturating_sub(text.len() - start));
        outcome
    }

    /// See [`TextStream::resume`].
    pub fn resume(&mut self) -> bool {
        match &mut self.supply {
            Supply::Here(stream) => stream.resume(),
            Supply::Ahead(ahead) => ahead.resume(),
        }
    }

    /// Without a second core, or if no thread can be started, reading goes on here.
    fn go_ahead(&mut self) {
        if std::thread::available_parallelism().map_or(1, usize::from) < 2 {
            return;
        }
        // The stream follows once the thread runs, as a failed start would drop it.
        let (hand_over, handed_over) = channel::<Box<TextStream>>();
        let (sender, blocks) = sync_channel(BACKLOG_BLOCKS);
        let (spent, spares) = channel();
        let spawned = std::thread::Builder::new().spawn(move || {
            if let Ok(mut stream) = handed_over.recv() {
                read_ahead(&mut stream, &sender, &spares);
            }
        });
        let Ok(thread) = spawned else { return };
        let ahead = Ahead { blocks, spent, fault: None, thread: Some(thread) };
        if let Supply::Here(stream) = std::mem::replace(&mut self.supply, Supply::Ahead(ahead)) {
            hand_over.send(stream).expect("the thread waits for its stream");
        }
    }
}

struct Fault {
    message: String,
    can_resume: bool,
}

type Block = Result<String, Fault>;

fn read_ahead(stream: &mut TextStream, blocks: &SyncSender<Block>, spares: &Receiver<String>) {
    loop {
        let mut text = spares.try_recv().unwrap_or_default();
        text.clear();
        let block = match stream.fill(&mut text) {
            Ok(true) => Ok(text),
            Ok(false) => return,
            Err(message) => Err(Fault { message, can_resume: stream.resume() }),
        };
        let is_last = block.as_ref().is_err_and(|fault| !fault.can_resume);
        if blocks.send(block).is_err() || is_last {
            return;
        }
    }
}

/// The parser's end of the thread.
struct Ahead {
    blocks: Receiver<Block>,
    /// Takes blocks back, to be filled again.
    spent: Sender<String>,
    /// Reported once the text before it has been consumed.
    fault: Option<Fault>,
    thread: Option<JoinHandle<()>>,
}

impl Ahead {
    fn resume(&mut self) -> bool {
        let can_resume = self.fault.as_ref().is_some_and(|fault| fault.can_resume);
        if can_resume {
            self.fault = None;
        }
        can_resume
    }

    fn fill(&mut self, text: &mut String) -> Result<bool, String> {
        let start = text.len();
        while self.fault.is_none() && text.len() - start < start.max(1) {
            match self.blocks.recv() {
                Ok(Ok(block)) => {
                    text.push_str(&block);
                    let _ = self.spent.send(block);
                }
                Ok(Err(fault)) => self.fault = Some(fault),
                Err(_) => {
                    // A thread that panicked must not pass for the end of the file.
                    if let Some(Err(panic)) = self.thread.take().map(JoinHandle::join) {
                        std::panic::resume_unwind(panic);
                    }
                    break;
                }
            }
        }
        match &self.fault {
            Some(fault) if text.len() == start => Err(fault.message.clone()),
            _ => Ok(text.len() > start),
        }
    }
}

/// Waits until the thread has dropped the stream, because an archive gives its next member only then.
impl Drop for Ahead {
    fn drop(&mut self) {
        // Dropping the receiver makes the thread's next send fail, which ends it.
        let (_, unconnected) = sync_channel(0);
        self.blocks = unconnected;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
