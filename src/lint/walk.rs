//! Takes contexts through a [`Program`]: into templates, loops and variables, and from callers into what they call.
//!
//! The program is walked in silence until no named template gets a new type of context, and then once more to report.

use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::Flow;
use super::paths::{Environment, Paths, Reached, Remark};
use super::program::{ALL_MODES, DEFAULT_MODE, ExpressionId, Instruction, Program, Unit, Value};
use super::report::Severity;
use crate::reason::Schema;
use crate::stack::deep;
use crate::syntax::xpath::{Form, NodeTest};

type Modes<'p> = FxHashSet<&'p str>;

/// That one unit applies templates in a mode, and whether to nodes that are certain to be no source's.
#[derive(PartialEq, Eq, Hash)]
struct Feed<'p> {
    unit: usize,
    mode: &'p str,
    is_foreign: bool,
}

struct Walk<'p> {
    program: &'p Program,
    paths: Paths<'p>,
    /// The contexts of the calls of each name.
    callers: FxHashMap<&'p str, Flow>,
    /// The names whose units have yet to be walked with a new context.
    grown: FxHashSet<&'p str>,
    feeds: FxHashSet<Feed<'p>>,
    /// The units whose patterns are about temporary trees or other documents.
    foreign: FxHashSet<usize>,
    /// Those that may be applied to an element of the source, or to a built one of the same name.
    shared: FxHashSet<usize>,
    /// The one that is being walked.
    unit: usize,
}

pub struct Walked {
    /// What is wrong with the program's expressions.
    pub remarks: Vec<Remark>,
    /// The nodes that its paths reach.
    pub reached: Vec<Reached>,
}

pub fn walk<'p>(program: &'p Program, schema: &'p Schema) -> Walked {
    let mut walk = Walk {
        program,
        paths: Paths::new(program, schema),
        callers: FxHashMap::default(),
        grown: FxHashSet::default(),
        feeds: FxHashSet::default(),
        foreign: FxHashSet::default(),
        shared: FxHashSet::default(),
        unit: 0,
    };
    let all = 0..program.units.len();
    walk.settle(all.clone().collect());
    walk.find_foreign_units();
    // What nothing here calls may be called from anywhere.
    for name in program.units.iter().filter(|unit| unit.pattern.is_none()).filter_map(|unit| unit.name.as_deref()) {
        if walk.callers.get(name).is_none_or(Flow::is_nothing) {
            walk.call(name, Flow::Unknown);
        }
    }
    walk.settle(walk.foreign.iter().copied().collect());
    walk.paths.is_reporting = true;
    for unit in all {
        walk.unit(unit);
    }
    Walked { remarks: walk.paths.remarks, reached: walk.paths.reached }
}

fn is_in(unit: &Unit, modes: &Modes) -> bool {
    unit.modes.iter().any(|mode| mode == ALL_MODES || modes.contains(&**mode))
}

impl<'p> Walk<'p> {
    /// Walks these units, and then those that are called, until no call brings a new type of context.
    fn settle(&mut self, mut pending: Vec<usize>) {
        while !pending.is_empty() || !self.grown.is_empty() {
            for unit in pending {
                self.unit(unit);
            }
            let grown = std::mem::take(&mut self.grown);
            let is_called =
                |unit: &usize| self.program.units[*unit].name.as_deref().is_some_and(|name| grown.contains(name));
            pending = (0..self.program.units.len()).filter(is_called).collect();
        }
    }

    /// The templates of the modes that get only foreign nodes; and in the modes that get both kinds, those that match
    /// an element which the stylesheet builds itself.
    fn find_foreign_units(&mut self) {
        let units = &self.program.units;
        let with_source = self.modes_fed(Modes::from_iter([DEFAULT_MODE]), |feed, modes| {
            let unit = &units[feed.unit];
            !feed.is_foreign && (unit.pattern.is_none() || unit.name.is_some() || is_in(unit, modes))
        });
        let with_foreign = self.modes_fed(Modes::default(), |feed, modes| {
            let unit = &units[feed.unit];
            feed.is_foreign || (is_in(unit, modes) && !is_in(unit, &with_source))
        });
        for (at, unit) in units.iter().enumerate() {
            if with_foreign.is_empty() || !is_in(unit, &with_foreign) {
                continue;
            }
            // Two built names in a row are taken to mean a temporary tree. One alone may be the source's too.
            if !is_in(unit, &with_source) || self.matches_built_names(unit, 2) {
                self.foreign.insert(at);
            } else if self.matches_built_names(unit, 1) {
                self.shared.insert(at);
            }
        }
    }

    /// Adds to `modes` that of each feed that `passes`, given the modes so far, until there is none to add.
    fn modes_fed(&self, mut modes: Modes<'p>, passes: impl Fn(&Feed, &Modes) -> bool) -> Modes<'p> {
        loop {
            let is_new = |feed: &&Feed<'p>| !modes.contains(feed.mode) && passes(feed, &modes);
            let more: Vec<&str> = self.feeds.iter().filter(is_new).map(|feed| feed.mode).collect();
            if more.is_empty() {
                return modes;
            }
            modes.extend(more);
        }
    }

    /// Whether the pattern has a path of at least so many steps, which all name elements of temporary trees.
    fn matches_built_names(&self, unit: &Unit, least_steps: usize) -> bool {
        let Some(Ok(pattern)) = unit.pattern.map(|pattern| &self.program.expressions[pattern].tree) else {
            return false;
        };
        let is_built =
            |test: &NodeTest| matches!(test, NodeTest::Name(name) if self.program.built_names.contains(name));
        pattern.subexpressions().any(|part| match &part.form {
            Form::Path(_, steps) => steps.len() >= least_steps && steps.iter().all(|step| is_built(&step.test)),
            _ => false,
        })
    }

    fn unit(&mut self, at: usize) {
        let facts = self.paths.facts;
        let unit = &self.program.units[at];
        self.unit = at;
        self.paths.may_see_temporary_trees = self.shared.contains(&at);
        let first_remark = self.paths.remarks.len();
        let matched = match unit.pattern {
            Some(pattern) if self.foreign.contains(&at) => {
                self.paths.value(pattern, &Flow::Foreign, &mut Environment::default())
            }
            Some(pattern) => self.paths.pattern(pattern),
            None if unit.is_global => Flow::document(facts),
            None if unit.name.is_some() => Flow::Nothing,
            None => Flow::Unknown,
        };
        // Stylesheets keep templates for other versions of a schema. Rules are written for one.
        if unit.first_rival.is_none() && matched.is_nothing() {
            self.paths.excuse_misplaced(first_remark, Severity::Warning);
        }
        if let (Some(pattern), Some(first)) = (unit.pattern, unit.first_rival) {
            let rivals: Vec<ExpressionId> =
                self.program.units[first..at].iter().filter_map(|rival| rival.pattern).collect();
            self.paths.check_against_rivals(pattern, &matched, &rivals);
        }
        let called = unit.name.as_deref().and_then(|name| self.callers.get(name)).cloned();
        let context = matched.with(called.unwrap_or(Flow::Nothing), facts);
        self.block(&unit.body, &context, &mut Environment::default());
    }

    fn call(&mut self, name: &'p str, context: Flow) {
        let facts = self.paths.facts;
        let known = self.callers.entry(name).or_insert(Flow::Nothing);
        if !known.covers(&context) {
            *known = known.clone().with(context, facts).by_types(facts);
            self.grown.insert(name);
        }
    }

    fn block(&mut self, body: &'p [Instruction], context: &Flow, environment: &mut Environment<'p>) {
        let outer_variables = environment.variables.len();
        for instruction in body {
            deep(|| self.instruction(instruction, context, environment));
        }
        environment.variables.truncate(outer_variables);
    }

    fn instruction(&mut self, instruction: &'p Instruction, context: &Flow, environment: &mut Environment<'p>) {
        match instruction {
            Instruction::Evaluate(expression) => {
                self.paths.value(*expression, context, environment);
            }
            Instruction::Default(expression) => {
                // The callers in whose contexts it finds nothing may be those that pass a value.
                let first = self.paths.remarks.len();
                self.paths.value(*expression, context, environment);
                if !self.program.units[self.unit].is_global {
                    self.paths.excuse_misplaced(first, Severity::Note);
                }
            }
            Instruction::Match(pattern) if matches!(context, Flow::Nodes(_)) => {
                self.paths.pattern(*pattern);
            }
            Instruction::Match(pattern) => {
                self.paths.value(*pattern, context, environment);
            }
            Instruction::Assert(test) => self.paths.check_assertion(*test, context, environment),
            Instruction::Report(test) => {
                self.paths.is_never_met_by_design(*test, context, environment);
            }
            Instruction::If(test, body) => {
                let first = self.paths.remarks.len();
                // Code for another version of the schema has its cause in the test.
                // After a slip, the body still counts.
                let is_for_other_schema = self.paths.is_never_met_by_design(*test, context, environment);
                self.paths.excuse_guard(*test, first);
                self.block(body, if is_for_other_schema { &Flow::Nothing } else { context }, environment);
            }
            Instruction::Bind(name, value) => {
                let flow = match value {
                    Value::Of(select) => self.paths.value(*select, context, environment),
                    Value::TemporaryTree => Flow::Foreign,
                    Value::Unknown => Flow::Unknown,
                };
                environment.variables.push((name, flow));
            }
            Instruction::ForEach { select, makes_groups, body } => {
                let items = select.map_or(Flow::Unknown, |select| self.paths.value(select, context, environment));
                let outer_group = environment.group.clone();
                if *makes_groups {
                    environment.group = Some(items.clone());
                }
                self.block(body, &items, environment);
                environment.group = outer_group;
            }
            Instruction::Apply { select, mode, sort_keys } => {
                let items = self.apply(*select, mode.as_deref(), context, environment);
                self.block(sort_keys, &items, environment);
            }
            Instruction::Call(name) => self.call(name, context.clone()),
            Instruction::Block(body) => self.block(body, context, environment),
        }
    }

    /// Returns the items that templates are applied to, and remembers that the mode gets them.
    fn apply(
        &mut self,
        select: Option<ExpressionId>,
        mode: Option<&'p str>,
        context: &Flow,
        environment: &mut Environment<'p>,
    ) -> Flow {
        let facts = self.paths.facts;
        let items = match (select, context) {
            (Some(select), _) => self.paths.value(select, context, environment),
            (None, Flow::Nodes(nodes)) => Flow::of_types(facts.children(&nodes.types), facts),
            (None, _) => context.clone(),
        };
        if !self.paths.is_reporting
            && let Some(mode) = mode
        {
            self.feeds.insert(Feed { unit: self.unit, mode, is_foreign: matches!(items, Flow::Foreign) });
        }
        items
    }
}
