//! Queries on plain files: each document is read, cut down to what the query needs, and run on, on all cores.
//! A large document is answered as it is read, a slice at a time, where the query allows that.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use rustc_hash::FxHashSet;

use super::fields::{Field, lower_fields, terms_of};
use super::needs::Needs;
use super::prefixes::{find_prefixes, unknown_prefixes};
use super::projection::{Filter, Projection};
use super::results::Message;
use super::slices::{Answer, Slice};
use crate::algebra::Term;
use crate::budget::Effort;
use crate::engine::intake::inputs::{Batch, Input, document_name};
use crate::engine::intake::unpacker::Unpacker;
use crate::engine::warnings::{MAX_WARNINGS_OF_DOCUMENT, lacking, of_query};
use crate::engine::{Results, RunOptions};
use crate::error::{Error, Place, Result};
use crate::node::{Kind, Label, LabelId};
use crate::pipeline::{self, Outlet};
use crate::reason::{Optimizer, Prefixes, Query, Schema, add_prefixes, schema_prefixes};
use crate::schema::{Dialect, Finder, Grammar};
use crate::xml::dtd::Doctype;
use crate::xml::{LinkTable, Note, ReadOptions, Reader, Sink, Source, Tag, Visit};

/// Small files go to a worker together, until they are about so large.
const BATCH_BYTES: u64 = 1 << 20;
/// So many documents or slices may wait for their turn, which lets a worker get on with a later file.
const BACKLOG_SLICES: usize = 64;
/// Enough to keep the parser of a single file from waiting for the consumer.
const SINGLE_BACKLOG_SLICES: usize = 16;
/// With `--assume-valid`, a worker remembers its plans for so many schemas and roots.
const MAX_VARIANTS: usize = 16;
/// Enough to tell whether all documents have the same one.
const MAX_SEEN_GRAMMARS: usize = 2;

/// Runs a query on documents that are in no store. If it looks at nothing outside a record, the results of a large
/// document come as that is read, in flat memory; see [`RunOptions::slice_bytes`].
pub fn query_files(
    query: &Query,
    inputs: impl IntoIterator<Item = impl Into<Input>>,
    read: &ReadOptions,
    options: &RunOptions,
) -> Result<Results> {
    FileSet::new(inputs, read)?.query(query, options)
}

/// Documents that are listed, but not yet read.
pub struct FileSet {
    finder: Arc<Finder>,
    unpacker: Unpacker,
    inputs: Vec<Result<Input>>,
    has_fragments: bool,
}

impl FileSet {
    pub fn new(inputs: impl IntoIterator<Item = impl Into<Input>>, read: &ReadOptions) -> Result<FileSet> {
        let finder = Arc::new(Finder::new(read)?);
        let unpacker = Unpacker::new(&finder.resolver)?;
        Ok(FileSet { inputs: unpacker.list(inputs), finder, unpacker, has_fragments: read.fragments })
    }

    /// That of the first document that can be read, if it has one.
    #[cfg(feature = "table")]
    pub fn first_schema(&mut self) -> Result<Option<Schema>> {
        let first = super::prefixes::first_root(&mut self.inputs, &self.finder)?;
        let Some(root) = first.filter(|root| root.grammar.dialect != Dialect::None) else { return Ok(None) };
        let schema =
            Schema::of_grammar(&root.grammar, Some(&root.name)).or_else(|_| Schema::of_grammar(&root.grammar, None))?;
        let mut prefixes = root.prefixes;
        add_prefixes(&mut prefixes, schema_prefixes(&root.grammar));
        Ok(Some(schema.with_prefixes(prefixes)))
    }

    pub fn query(self, query: &Query, options: &RunOptions) -> Result<Results> {
        let FileSet { finder, unpacker, mut inputs, has_fragments } = self;
        let query = &query.with_values(&options.variables, &options.values)?;
        query.require_supported()?;
        let prefixes = find_prefixes(unknown_prefixes(query, options)?, &mut inputs, &finder, &options.cancel)?;
        let term = query.lower(Some(&prefixes))?;
        let fields = lower_fields(query, options, &term, &query.scope(Some(&prefixes)))?;
        let total_bytes = inputs.iter().flatten().fold(0u64, |total, input| total.saturating_add(input.bytes));
        let is_one_file = matches!(&inputs[..], [Ok(input)] if !input.is_named_as_archive());
        let backlog = if is_one_file { SINGLE_BACKLOG_SLICES } else { BACKLOG_SLICES };
        // After a bad fragment, the reader goes back into it, and would give some results a second time.
        let slice_bytes = if has_fragments { usize::MAX } else { options.slice_bytes };
        let batches = unpacker.batches(inputs, BATCH_BYTES);
        let job = Arc::new(Job {
            query: query.clone(),
            term,
            fields,
            prefixes: prefixes.into(),
            finder,
            unpacker,
            options: options.clone(),
            slice_bytes,
            now: SystemTime::now(),
            seen: Mutex::default(),
        });
        let shared = job.clone();
        let messages = pipeline::ordered(batches, backlog, move || {
            let job = shared.clone();
            let mut variants = Vec::new();
            let mut reader = Reader::new(job.finder.resolver.clone(), false);
            move |batch: Batch, outlet: &Outlet<_>| job.batch(batch, &mut reader, &mut variants, outlet)
        });
        let watched = job.clone();
        let closing = std::iter::once_with(move || job.closing_messages()).flatten().map(Ok);
        let mut results = Results::new(Box::new(messages.chain(closing)), None, options);
        results.progress = Some(Box::new(move || (watched.unpacker.read_bytes(), total_bytes)));
        Ok(results)
    }
}

/// One query on plain files: what all workers share.
struct Job {
    query: Query,
    term: Term,
    fields: Vec<Field>,
    prefixes: Arc<Prefixes>,
    finder: Arc<Finder>,
    unpacker: Unpacker,
    options: RunOptions,
    slice_bytes: usize,
    now: SystemTime,
    seen: Mutex<Seen>,
}

/// What the documents showed, for saying at the end why a name or a query found nothing.
#[derive(Default)]
struct Seen {
    labels: FxHashSet<Label>,
    /// The first few that differ.
    grammars: Vec<RootedGrammar>,
}

/// The query as it runs on documents of one grammar and root; without `--assume-valid`, on all.
struct Variant {
    key: Option<RootedGrammar>,
    term: Term,
    filter: Filter,
}

impl Variant {
    fn serves(&self, key: Option<&RootedGrammar>) -> bool {
        match (&self.key, key) {
            (Some(served), Some(wanted)) => served.is_same(wanted),
            _ => true,
        }
    }
}

/// A document's grammar, and the name of its root.
#[derive(Clone)]
struct RootedGrammar {
    grammar: Arc<Grammar>,
    root: Box<str>,
}

impl RootedGrammar {
    fn is_same(&self, other: &RootedGrammar) -> bool {
        Arc::ptr_eq(&self.grammar, &other.grammar) && self.root == other.root
    }
}

impl Job {
    fn seen(&self) -> std::sync::MutexGuard<'_, Seen> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Answers the files of a batch. A bad one gives an error, and the others follow.
    fn batch(
        &self,
        batch: Batch,
        reader: &mut Reader,
        variants: &mut Vec<Variant>,
        outlet: &Outlet<Result<Message>>,
    ) -> Result<()> {
        for source in self.unpacker.sources(batch) {
            if let Err(error) = self.file(source, reader, variants, outlet) {
                outlet.send(Err(error))?;
            }
        }
        let named = reader.labels().iter().filter(|label| matches!(label.kind, Kind::Element | Kind::Attribute));
        self.seen().labels.extend(named.cloned());
        Ok(())
    }

    fn file(
        &self,
        source: Result<Source>,
        reader: &mut Reader,
        variants: &mut Vec<Variant>,
        outlet: &Outlet<Result<Message>>,
    ) -> Result<()> {
        let source = source?;
        let file = source.name.clone();
        let folder = source.folder.clone();
        let mut documents = reader.open(source)?;
        for number in 1.. {
            if self.options.cancel.is_cancelled() || !documents.has_next() {
                break;
            }
            let name = document_name(&file, number);
            let answer = Answer::new(name, &self.fields, self.query.options().optimize, &self.options, self.now);
            let mut intake = Intake {
                job: self,
                folder: &folder,
                doctype: None,
                variants,
                variant: None,
                links: None,
                projection: Projection::new(),
                delivery: Delivery { answer, outlet, warnings: Vec::new(), sent_warnings: 0 },
                overflow: None,
                failure: None,
            };
            match (documents.read(&mut intake), intake.variant) {
                (Err(error), _) => outlet.send(Err(error))?,
                (Ok(()), Some(variant)) => {
                    intake.delivery.send(&intake.variants[variant].term, intake.projection.finish())?
                }
                (Ok(()), None) => {}
            }
        }
        self.options.cancel.check()
    }

    fn schema(&self, RootedGrammar { grammar, root }: &RootedGrammar) -> Option<Schema> {
        if grammar.dialect == Dialect::None {
            return None;
        }
        let schema = Schema::of_grammar(grammar, Some(root)).ok()?;
        let mut prefixes = Prefixes::clone(&self.prefixes);
        add_prefixes(&mut prefixes, schema_prefixes(grammar));
        Some(schema.with_prefixes(prefixes))
    }

    fn variant(&self, key: Option<RootedGrammar>) -> Variant {
        let schema = key.as_ref().and_then(|key| self.schema(key));
        let optimizer = |schema| Optimizer::new(schema).with_rules(self.options.rules.clone().unwrap_or_default());
        let optimized =
            schema.as_ref().and_then(|schema| optimizer(schema).for_engine(&self.query, Effort::Ample).ok());
        let term = optimized.map_or_else(|| self.term.clone(), |optimized| optimized.outcome.term);
        let route = match schema {
            Some(schema) if self.fields.is_empty() && !term.uses_namespace_axis => schema.facts.route(&term),
            _ => None,
        };
        Variant { key, filter: Filter::new(Needs::of(&term, &self.fields, &self.options), route), term }
    }

    /// Warnings of the files that were passed over and of the names that no document or schema has, and the
    /// documents' schema.
    fn closing_messages(self: Arc<Self>) -> Vec<Message> {
        let Seen { labels, mut grammars } = std::mem::take(&mut *self.seen());
        let terms = terms_of(&self.fields).chain([&self.term]);
        let mut warnings = Vec::from_iter(self.unpacker.note());
        warnings.extend(of_query(&self.query));
        warnings.extend(lacking(terms, labels.iter(), grammars.iter().map(|rooted| &*rooted.grammar)));
        let mut messages: Vec<Message> = warnings.into_iter().map(Message::general_warning).collect();
        let only = if grammars.len() == 1 { grammars.pop() } else { None };
        let job = self.clone();
        messages.push(Message::Schema(Box::new(move || job.schema(&only?))));
        messages
    }
}

/// The way of one document's results and warnings to the consumer.
struct Delivery<'a> {
    answer: Answer<'a>,
    outlet: &'a Outlet<Result<Message>>,
    warnings: Vec<String>,
    sent_warnings: usize,
}

impl Delivery<'_> {
    fn send(&mut self, term: &Term, slice: Slice) -> Result<()> {
        for warning in &self.warnings[self.sent_warnings..] {
            let document = self.answer.document().to_owned();
            self.outlet.send(Ok(Message::Warning { document, text: warning.clone() }))?;
        }
        self.sent_warnings = self.warnings.len();
        match self.answer.add(term, slice)? {
            Some(batch) => self.outlet.send(Ok(Message::Batch(batch))),
            None => Ok(()),
        }
    }
}

/// Takes one document. Its root settles which variant of the query applies.
struct Intake<'a> {
    job: &'a Job,
    folder: &'a Path,
    doctype: Option<Doctype>,
    variants: &'a mut Vec<Variant>,
    variant: Option<usize>,
    links: Option<Arc<LinkTable>>,
    projection: Projection,
    delivery: Delivery<'a>,
    /// A fixed limit that was passed, and a slice's failure. Either ends the document when the reader next attends.
    overflow: Option<&'static str>,
    failure: Option<Error>,
}

impl Intake<'_> {
    #[cold]
    fn try_cut(&mut self, variant: usize, labels: &[Label]) {
        self.overflow = self.overflow.or(self.projection.builder.take_overflow());
        let Variant { term, filter, .. } = &self.variants[variant];
        if self.overflow.is_none()
            && self.failure.is_none()
            && let Some(slice) = self.projection.cut(filter, labels)
        {
            self.failure = self.delivery.send(term, slice).err();
        }
    }

    /// Settles the variant, and gives its position.
    #[cold]
    fn meet_root(&mut self, tag: &Tag) -> usize {
        let job = self.job;
        let grammar = job.finder.grammar(self.doctype.as_ref(), tag, self.folder, &mut self.delivery.warnings);
        self.links = Some(grammar.structures.links.clone());
        let rooted = RootedGrammar { grammar, root: tag.label(tag.element).name.clone() };
        let mut seen = job.seen();
        if seen.grammars.len() < MAX_SEEN_GRAMMARS && !seen.grammars.iter().any(|known| known.is_same(&rooted)) {
            seen.grammars.push(rooted.clone());
        }
        drop(seen);
        let key = (job.options.assume_valid && job.query.options().optimize).then_some(rooted);
        let variant = match self.variants.iter().position(|variant| variant.serves(key.as_ref())) {
            Some(known) => known,
            None => {
                self.variants.truncate(MAX_VARIANTS - 1);
                self.variants.push(job.variant(key));
                self.variants.len() - 1
            }
        };
        self.projection.begin(&mut self.variants[variant].filter, tag.labels);
        self.variant = Some(variant);
        variant
    }
}

impl Sink for Intake<'_> {
    fn doctype(&mut self, doctype: &Doctype) {
        self.doctype = Some(doctype.clone());
    }

    fn schema_links(&mut self, root: &Tag) -> Option<Arc<LinkTable>> {
        if self.variant.is_none() {
            self.meet_root(root);
        }
        self.links.clone()
    }

    #[inline]
    fn start(&mut self, tag: &Tag) -> Visit {
        let variant = self.variant.unwrap_or_else(|| self.meet_root(tag));
        if self.projection.is_full(self.job.slice_bytes) {
            self.try_cut(variant, tag.labels);
        }
        self.projection.start(&mut self.variants[variant].filter, tag)
    }

    #[inline]
    fn end(&mut self) {
        self.projection.end();
    }

    #[inline]
    fn text(&mut self, text: &str) {
        self.projection.text(text);
    }

    fn aside(&mut self, labels: &[Label], label: LabelId, text: &str) {
        self.projection.aside(self.variant.map(|at| &mut self.variants[at].filter), labels, label, text);
    }

    fn note(&mut self, note: Note) {
        if let Note::Warning(warning) | Note::Invalid(warning) = note
            && self.delivery.warnings.len() < MAX_WARNINGS_OF_DOCUMENT
        {
            self.delivery.warnings.push(warning);
        }
    }

    fn attend(&mut self, place: Place) -> Result<()> {
        if let Some(limit) = self.overflow.or(self.projection.builder.take_overflow()) {
            return Err(place.past_limit(limit));
        }
        match self.failure.take() {
            Some(failure) => Err(failure),
            None => self.job.options.cancel.check(),
        }
    }
}
