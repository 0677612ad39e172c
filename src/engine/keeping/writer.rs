//! One transaction on a store, which a kill or a full disk undoes. A load takes several, and any other change one.

use std::cell::RefCell;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::index_spec;
use super::indices;
use crate::cancel::Cancel;
use crate::engine::intake::assembler::{Assembled, Assembler};
use crate::error::{Error, Result};
use crate::node::{Kinds, Labels};
use crate::schema::Grammar;
use crate::store::{
    Catalog, Database, Document, FORMAT_VERSION, Header, IndexEntry, Key, Layout, Piece, Sampler, Segment,
    SegmentEntry, Survey, Texts, Transaction, Transposer, View, migrate, overview,
};

/// Neighbours are merged while they stay this small, and the earlier is not this many times the later.
/// So a node is rewritten a logarithmic number of times, and few segments remain.
const MAX_MERGED_NODES: u32 = 1 << 19;
const MERGE_RATIO: u32 = 4;
/// A segment this small is merged with the next, whatever their ratio.
const TINY_NODES: u32 = 4096;

/// What a load leaves in the store with each step but its last.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct UnfinishedLoad {
    /// The catalog's, at that step. The mark is void once the store has changed again.
    pub generation: u64,
    pub documents: usize,
}

/// A segment that is being written.
struct UnfinishedSegment {
    survey: Survey,
    transposer: Transposer,
}

pub struct Writer {
    transaction: Transaction,
    pub catalog: Catalog,
    /// Those that were read to rewrite segments, by their numbers.
    grammars: FxHashMap<u32, Arc<Grammar>>,
    /// By their ids.
    unfinished: RefCell<FxHashMap<u32, UnfinishedSegment>>,
    /// Read from the store when the first chunk is written.
    sampler: RefCell<Option<Sampler>>,
    cancel: Cancel,
}

impl Writer {
    /// Calls `waiting` once if another writer has the store.
    pub fn begin(database: &Arc<Database>, cancel: &Cancel, waiting: &mut dyn FnMut()) -> Result<Writer> {
        let mut waiting = Some(waiting);
        let transaction = database.write(&mut || {
            if let Some(tell) = waiting.take() {
                tell();
            }
            cancel.check()
        })?;
        Ok(Writer {
            catalog: transaction.record(Key::CATALOG)?,
            transaction,
            grammars: FxHashMap::default(),
            unfinished: RefCell::default(),
            sampler: RefCell::default(),
            cancel: cancel.clone(),
        })
    }

    /// Goes on with the samples of an earlier step of the same change.
    pub fn with_sampler(self, sampler: Option<Sampler>) -> Writer {
        Writer { sampler: RefCell::new(sampler), ..self }
    }

    pub fn commit(mut self) -> Result<()> {
        overview::update(&self.transaction, &self.catalog, self.sampler.take())?;
        self.write_catalog()?;
        self.transaction.delete(Key::UNFINISHED_LOAD, Key::UNFINISHED_LOAD.next())?;
        self.transaction.commit()
    }

    /// Commits a step of a load, which has brought so many `documents` by now. It is left to the last step to bring
    /// the store's overview up to date.
    pub fn commit_step(mut self, documents: usize) -> Result<Option<Sampler>> {
        self.write_catalog()?;
        let mark = UnfinishedLoad { generation: self.catalog.generation, documents };
        self.transaction.put_record(Key::UNFINISHED_LOAD, &mark)?;
        self.transaction.commit_step()?;
        Ok(self.sampler.into_inner())
    }

    /// Writes it as the next generation, and deletes the grammars that no segment has any more.
    fn write_catalog(&mut self) -> Result<()> {
        let used: FxHashSet<u32> =
            self.catalog.segments.iter().flat_map(|entry| entry.grammars.iter().copied()).collect();
        for (id, _) in self.catalog.grammars.extract_if(.., |(id, _)| !used.contains(id)) {
            self.transaction.delete(Key::grammar(id), Key::grammar(id + 1))?;
        }
        self.catalog.generation += 1;
        self.transaction.put_record(Key::CATALOG, &self.catalog)
    }

    fn exhausted(&self, what: &str) -> Error {
        Error::Store {
            store: self.transaction.database.name.clone(),
            message: format!("it has reached the fixed limit on {what}"),
        }
    }

    pub fn new_segment(&mut self) -> Result<u32> {
        self.catalog.last_segment += 1;
        if self.catalog.last_segment > Key::MAX_SEGMENT {
            return Err(self.exhausted("changes"));
        }
        Ok(self.catalog.last_segment)
    }

    /// A segment's pieces must come in order.
    pub fn put(&self, segment: u32, piece: &Piece) -> Result<()> {
        self.cancel.check()?;
        let mut sampler = self.sampler.borrow_mut();
        let sampler = match &mut *sampler {
            Some(sampler) => sampler,
            unread => unread.insert(overview::sampler(&self.transaction)?),
        };
        let mut unfinished = self.unfinished.borrow_mut();
        let begin = || UnfinishedSegment { survey: Survey::new(segment), transposer: Transposer::new(segment) };
        let UnfinishedSegment { survey, transposer } = unfinished.entry(segment).or_insert_with(begin);
        survey.add(piece.number, &piece.chunk, sampler);
        transposer.add(piece.number, &piece.chunk, &self.transaction)
    }

    /// Brings the store to the current format, if it has another. A change that is not committed undoes that too.
    pub fn migrate(&mut self, progress: &dyn Fn(u64, u64)) -> Result<()> {
        if self.transaction.format_version()? == FORMAT_VERSION {
            return Ok(());
        }
        migrate(&self.transaction, &mut self.catalog, &mut |done, total| {
            progress(done, total);
            self.cancel.check()
        })
    }

    /// Adds a segment whose pieces are written. Returns how many earlier documents its own replace.
    pub fn add(&mut self, id: u32, assembled: Assembled) -> Result<usize> {
        // Of the documents with one name, the last one counts. One that failed does not.
        let mut names = FxHashSet::default();
        let mut is_live = vec![false; assembled.documents.len()];
        for (position, document) in assembled.documents.iter().enumerate().rev() {
            if let Some(document) = document {
                is_live[position] = names.insert(&document.name);
            }
        }
        let replaced_here = assembled.documents.iter().flatten().count() - names.len();
        let replaced = replaced_here + self.remove(names.into_iter().map(String::as_str))?;
        let entry = self.finish_segment(id, assembled)?;
        let at = self.catalog.segments.len();
        self.catalog.segments.push(entry);
        if is_live.is_empty() || is_live.contains(&false) {
            self.rewrite(at..at + 1, &|position, _| is_live[position])?;
        } else {
            self.publish(at)?;
        }
        Ok(replaced)
    }

    /// Returns how many of the documents there were.
    pub fn remove<'n>(&mut self, names: impl Iterator<Item = &'n str>) -> Result<usize> {
        let mut by_segment: FxHashMap<u32, FxHashSet<&str>> = FxHashMap::default();
        for name in names {
            if let Some(segment) = self.transaction.segment_of(name)? {
                by_segment.entry(segment).or_default().insert(name);
                self.transaction.place_document(name, None)?;
            }
        }
        for at in (0..self.catalog.segments.len()).rev() {
            if let Some(names) = by_segment.get(&self.catalog.segments[at].id) {
                self.rewrite(at..at + 1, &|_, document| !names.contains(&*document.name))?;
            }
        }
        Ok(by_segment.values().map(FxHashSet::len).sum())
    }

    pub fn has_document(&self, name: &str) -> Result<bool> {
        self.transaction.segment_of(name).map(|segment| segment.is_some())
    }

    /// The names `FILE#N` from the number `first` on.
    pub fn numbered_documents(&self, file: &str, first: usize) -> Result<Vec<String>> {
        // `$` is the character after `#`.
        let mut names = self.transaction.documents_between(&format!("{file}#"), &format!("{file}$"))?;
        names.retain(|name| name[file.len() + 1..].parse().is_ok_and(|number: usize| number >= first));
        Ok(names)
    }

    /// Merges small neighbours.
    pub fn compact(&mut self) -> Result<()> {
        let mut end = self.catalog.segments.len();
        while end > 0 {
            let mut start = end - 1;
            let mut nodes = self.catalog.segments[end - 1].nodes;
            while let Some(earlier) = start.checked_sub(1).map(|at| self.catalog.segments[at].nodes)
                && earlier.saturating_add(nodes) <= MAX_MERGED_NODES
                && earlier <= MERGE_RATIO * nodes + TINY_NODES
            {
                start -= 1;
                nodes += earlier;
            }
            if end - start > 1 {
                self.rewrite(start..end, &|_, _| true)?;
            }
            end = start;
        }
        Ok(())
    }

    /// Replaces neighbouring segments with one that has the documents to `keep`. They are validated again on the
    /// way, so statistics, facts and indices are as if the others had never been there.
    fn rewrite(&mut self, range: Range<usize>, keep: &dyn Fn(usize, &Document) -> bool) -> Result<()> {
        let old: Vec<_> = self.catalog.segments.drain(range.clone()).collect();
        let id = self.new_segment()?;
        for &grammar in old.iter().flat_map(|entry| &entry.grammars) {
            self.read_grammar(grammar)?;
        }
        let take = |piece: Piece| self.put(id, &piece);
        let mut labels = Labels::default();
        let mut assembler = Assembler::new(None, &take);
        for entry in &old {
            self.replay_segment(entry.id, keep, &mut labels, &mut assembler)?;
            self.transaction.delete(Key::header(entry.id), Key::header(entry.id + 1))?;
        }
        if assembler.nodes() > 0 {
            let assembled = assembler.finish()?;
            let entry = self.finish_segment(id, assembled)?;
            self.catalog.segments.insert(range.start, entry);
            self.publish(range.start)?;
        }
        Ok(())
    }

    /// Sends the documents to `keep` to the assembler. `labels` has those of all segments that it gets.
    fn replay_segment(
        &self,
        id: u32,
        keep: &dyn Fn(usize, &Document) -> bool,
        labels: &mut Labels,
        assembler: &mut Assembler,
    ) -> Result<()> {
        let segment = self.open_segment(id)?;
        let view = View::new(&segment, Some(&self.transaction));
        let mut texts = Texts::new(&view, Kinds::ANY);
        let label_ids: Vec<_> = segment.header.labels.iter().map(|label| labels.intern(label.clone())).collect();
        for (position, document) in view.documents()?.iter().enumerate() {
            if !keep(position, document) {
                continue;
            }
            assembler.begin_document(Path::new(""), self.grammars.get(&document.grammar).cloned());
            let document_node = segment.header.documents[position];
            texts.replay(document_node, labels, |label| label_ids[label as usize], assembler)?;
            let verdict = assembler.end_document();
            assembler.keep(document.name.clone(), &verdict, document.fault.clone());
        }
        Ok(())
    }

    fn open_segment(&self, id: u32) -> Result<Segment> {
        let header: Header = self.transaction.record(Key::header(id))?;
        Ok(Segment::new(id, Arc::new(header), Layout::Columns, Arc::default()))
    }

    fn read_grammar(&mut self, id: u32) -> Result<()> {
        if !self.grammars.contains_key(&id) {
            self.grammars.insert(id, Arc::new(self.transaction.record(Key::grammar(id))?));
        }
        Ok(())
    }

    /// The number of an equal grammar in the store, which is added if there is none.
    fn grammar_id(&mut self, grammar: &Arc<Grammar>) -> Result<u32> {
        let block = crate::store::encode_record(&**grammar);
        let checksum = crc32fast::hash(&block);
        for &(id, _) in self.catalog.grammars.iter().filter(|(_, known)| *known == checksum) {
            if self.transaction.decoded(Key::grammar(id), |known| Some(known == block))? {
                return Ok(id);
            }
        }
        let id = self.catalog.grammars.iter().map(|(id, _)| id + 1).max().unwrap_or(0);
        self.transaction.put(Key::grammar(id), block)?;
        self.catalog.grammars.push((id, checksum));
        Ok(id)
    }

    /// Writes a segment's header, its list of documents, its last pages and its paths.
    fn finish_segment(&mut self, id: u32, assembled: Assembled) -> Result<SegmentEntry> {
        let mut header = assembled.header;
        let mut grammar_ids = Vec::new();
        for (grammar, deviations) in assembled.grammars {
            let grammar_id = self.grammar_id(&grammar)?;
            grammar_ids.push(grammar_id);
            header.deviations.push((grammar_id, deviations));
        }
        let stored = |document: Option<Document>| match document {
            Some(document) => Document { grammar: grammar_ids[document.grammar as usize], ..document },
            // It holds the place of one that failed, until the segment is written again without that.
            None => Document { name: String::new(), grammar: 0, fault: None },
        };
        let documents: Vec<_> = assembled.documents.into_iter().map(stored).collect();
        self.transaction.put_record(Key::header(id), &header)?;
        self.transaction.put_record(Key::documents(id), &documents)?;
        if let Some(UnfinishedSegment { survey, transposer }) = self.unfinished.get_mut().remove(&id) {
            transposer.finish(&self.transaction)?;
            self.transaction.put_record(Key::paths(id), &survey.finish())?;
        }
        Ok(SegmentEntry { id, nodes: header.nodes, grammars: grammar_ids, index_sizes: Vec::new() })
    }

    /// Makes the documents of the catalog's segment at `at` findable by name, and builds its indices.
    fn publish(&mut self, at: usize) -> Result<()> {
        let id = self.catalog.segments[at].id;
        for document in self.transaction.record::<Vec<Document>>(Key::documents(id))? {
            self.transaction.place_document(&document.name, Some(id))?;
        }
        self.build_indices(at, 0)
    }

    /// Builds the catalog's indices from the `first` on, for one segment.
    fn build_indices(&mut self, at: usize, first: usize) -> Result<()> {
        if first >= self.catalog.indices.len() {
            return Ok(());
        }
        let segment = self.open_segment(self.catalog.segments[at].id)?;
        for entry in &self.catalog.indices[first..] {
            let index = index_spec::compile(entry)?;
            let view = View::new(&segment, Some(&self.transaction));
            let (blocks, size) = indices::encode(&index, &view, &self.cancel)?;
            for (number, block) in (0..).zip(blocks) {
                self.transaction.put(Key::index(segment.id, entry.id, number), block)?;
            }
            self.catalog.segments[at].index_sizes.push(size);
        }
        Ok(())
    }

    pub fn add_index(&mut self, entry: IndexEntry) -> Result<()> {
        let is_free = |&id: &u32| self.catalog.indices.iter().all(|index| index.id != id);
        let id = (0..=Key::MAX_INDEX).find(is_free).ok_or_else(|| self.exhausted("indices"))?;
        let position = self.catalog.indices.len();
        self.catalog.indices.push(IndexEntry { id, ..entry });
        for at in 0..self.catalog.segments.len() {
            self.build_indices(at, position)?;
        }
        Ok(())
    }

    pub fn drop_index(&mut self, at: usize) -> Result<()> {
        let id = self.catalog.indices.remove(at).id;
        for segment in &mut self.catalog.segments {
            segment.index_sizes.remove(at);
            self.transaction.delete(Key::index(segment.id, id, 0), Key::index(segment.id, id + 1, 0))?;
        }
        Ok(())
    }
}
