//! The decision procedure: is there a valid document in which this term is not empty?
//!
//! It builds such a document from the top, one child after another. A *task* is "finish this list of children so
//! that each of `some` holds for one of them, and each of `every` for all". Questions that look back, at the parent
//! or at earlier siblings, are answered by the nodes that they are about, which must then live up to their answers.
//! Tasks are finitely many, and a document is a finite proof, so what is solvable is a least fixed point.
//!
//! # An example
//!
//! Can `//figure[image][not(credit)]` match, where the root is `figure ((image, credit) | table)`? [`super::formula`]
//! makes the conditions `Child(image)` and `!Child(credit)`. To draft a `figure` that satisfies both is to solve this
//! task for its children: from the start of the content model, `some = [image]` and `every = [!credit]`.
//!
//! 1. The model allows `image` next. That child grants the wish and keeps the rule, and leaves the task "after
//!    `image`, `every = [!credit]`". There the model demands `credit`, which breaks the rule. So this way fails.
//! 2. The model allows `table` next. It keeps the rule, but leaves `some = [image]` where nothing more can come.
//!
//! No way is left, so the verdict is [`Verdict::Empty`]. Without `[not(credit)]`, the first way succeeds, and its
//! [`Solution`]s are the plan from which `witness` writes a document.
//!
//! # Why `Empty` can be trusted
//!
//! - Every move that the schema allows is tried, but for optional nodes that are of no use to any wish.
//! - What the logic cannot say is a free atom. That may make `Found` wrong, but never `Empty`.
//! - Under recursion, a task can meet itself while it is open. It then fails, as a finite document cannot rest on
//!   itself. If it is solved after all, the failures that relied on that are in doubt, so the search is repeated.
//!   Failures become final only after a pass that had no such doubt and that ended within the budget.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::formula::{Answers, Formulas, Literal, Shape};
use super::models::{Models, Ways};
use super::{DOCUMENT, Facts, names, values};
use crate::algebra::{Axis, Op, Term, Test};
use crate::node::Kind;
use crate::schema::automaton::State;
use crate::stack::deep;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// No valid document has a member.
    Empty,
    /// A document was found. If the term has opaque parts, it may fail them.
    Found(usize),
    /// The budget ended first.
    Unknown,
}

/// How far a list of children has got.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Position {
    /// Before the owner's attribute with this number.
    Attribute {
        owner: usize,
        next: usize,
    },
    Content {
        state: State,
        fillers: &'static [usize],
    },
    /// A node with no siblings: the document.
    Alone,
}

type Literals = SmallVec<[Literal; 4]>;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
struct Task {
    position: Position,
    /// What the parent and the earlier siblings have promised.
    answers: Answers,
    /// The wishes: each must hold for one of the remaining children.
    some: Literals,
    /// The rules: each must hold for all of them.
    every: Literals,
}

/// A solved task.
pub(super) enum Solution {
    /// Any valid way to finish will do.
    Rest(Position),
    Node {
        type_id: usize,
        atoms: Vec<(Term, bool)>,
        children: usize,
        rest: usize,
    },
}

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Solved(usize),
    Impossible,
    /// Being solved further up; `true` once that has been taken for a failure.
    Open(bool),
    /// Failed in this pass, perhaps only because another task was still open.
    Failed,
}

/// One node being decided.
#[derive(Clone)]
struct Draft {
    type_id: usize,
    /// It may be left out, so it must be of some use.
    needs_use: bool,
    /// Those of the task's `some` that are not yet given to this node or to the rest.
    unassigned: Literals,
    /// What it must satisfy, and has not yet been taken apart.
    pending: Literals,
    /// Disjunctions, of each of which a branch is yet to be picked.
    choices: Literals,
    /// What it has taken on.
    holds: SmallVec<[Literal; 12]>,
    /// The questions that it has dealt with, one to a bit.
    answered: u128,
    /// What is left to its children, and to its later siblings.
    children: Task,
    rest: Task,
}

pub struct Prover<'f> {
    pub(super) formulas: Formulas<'f>,
    pub(super) solutions: Vec<Solution>,
    models: Arc<Models>,
    tasks: FxHashMap<Task, Progress>,
    /// For each formula that is sought, how far below each type it can hold.
    distances: FxHashMap<Literal, Rc<[u16]>>,
    must_repeat: bool,
    steps_left: u64,
}

impl<'f> Prover<'f> {
    pub fn new(facts: &'f Facts) -> Prover<'f> {
        Prover {
            formulas: Formulas::new(facts),
            solutions: Vec::new(),
            models: Models::of(facts),
            tasks: FxHashMap::default(),
            distances: FxHashMap::default(),
            must_repeat: false,
            steps_left: 0,
        }
    }

    /// Decides within `steps`, and takes off those that it used. What it learns serves later calls.
    pub fn decide(&mut self, term: &Term, steps: &mut u64) -> Verdict {
        if *steps == 0 {
            return Verdict::Unknown;
        }
        let goal = self.goal(term);
        let nothing = Task::new(Position::Alone);
        let every_no = Answers { yes: 0, no: u128::MAX };
        self.steps_left = *steps;
        let verdict = loop {
            self.must_repeat = false;
            let mut draft = self.draft(DOCUMENT, &nothing, Position::Alone, false);
            draft.pending.push(goal);
            let found = self.node(
                draft,
                &Task { answers: every_no, ..nothing.clone() },
                Answers { yes: u128::MAX, no: u128::MAX },
            );
            let is_final = self.steps_left > 0 && !self.must_repeat;
            self.tasks.retain(|_, progress| {
                *progress = if *progress == Progress::Failed && is_final { Progress::Impossible } else { *progress };
                *progress != Progress::Failed
            });
            match found {
                Some(solution) => break Verdict::Found(solution),
                None if is_final => break Verdict::Empty,
                None if self.steps_left == 0 => break Verdict::Unknown,
                None => {}
            }
        };
        *steps = self.steps_left;
        verdict
    }

    /// What the document node must satisfy. A path is turned round to run from the top, as the search does.
    fn goal(&mut self, mut term: &Term) -> Literal {
        let mut below = Literal::TRUE;
        loop {
            let upward = |part: &Term| matches!(part.op, Op::Has(Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf));
            let parts = term.conjuncts();
            let up = term.conjuncts().iter().position(upward);
            let others = (0..parts.len()).filter(|&at| Some(at) != up).map(|at| self.formulas.of_term(&parts[at]));
            let here = others.chain([below]).collect();
            let here = self.formulas.and(here);
            let Some((Op::Has(axis), above)) = up.map(|at| (&parts[at].op, &parts[at].args[0])) else {
                return self.formulas.has(Axis::DescendantOrSelf, here);
            };
            (term, below) = (above, self.formulas.has(axis.inverse(), here));
        }
    }

    pub(super) fn content_of(&self, owner: usize) -> Position {
        let facts = self.formulas.facts;
        Position::Content { state: self.models.start(facts, owner), fillers: facts.types[owner].fillers() }
    }

    pub(super) fn ways(&self, state: State) -> Arc<Ways> {
        self.models.ways(self.formulas.facts, state)
    }

    fn asks(&self, task: &Task) -> Answers {
        task.some
            .iter()
            .chain(&task.every)
            .fold(Answers::default(), |asks, &literal| asks | self.formulas.asks(literal))
    }

    fn solved(&mut self, solution: Solution) -> Option<usize> {
        self.solutions.push(solution);
        Some(self.solutions.len() - 1)
    }

    /// Drops what cannot matter, so that like tasks are the same one. `None` if it is plainly impossible.
    fn simplify(&self, mut task: Task) -> Option<(Task, Option<Arc<Ways>>)> {
        let formulas = &self.formulas;
        if let Position::Attribute { owner, next } = task.position {
            let matters = |attribute: &super::Owned| {
                task.some.iter().any(|&wish| formulas.may(wish)[attribute.type_id])
                    || (attribute.required && task.every.iter().any(|&rule| !formulas.entire(rule)[attribute.type_id]))
            };
            let skipped = formulas.facts.types[owner].attributes[next..].iter().position(matters);
            task.position = skipped
                .map_or_else(|| self.content_of(owner), |skipped| Position::Attribute { owner, next: next + skipped });
        }
        let mut ways = None;
        if let Position::Content { state, fillers } = task.position {
            let alphabet = &ways.insert(self.ways(state)).alphabet;
            let can_hold = |literal| {
                !formulas.may(literal).is_disjoint(alphabet)
                    || fillers.iter().any(|&filler| formulas.may(literal)[filler])
            };
            task.some.iter().all(|&wish| can_hold(wish)).then_some(())?;
            task.every.retain(|rule| can_hold(!*rule));
        }
        for literals in [&mut task.some, &mut task.every] {
            literals.sort_unstable();
            literals.dedup();
        }
        task.some.iter().all(|&wish| !task.every.contains(&!wish)).then_some(())?;
        let asks = self.asks(&task);
        task.answers = Answers { yes: task.answers.yes & asks.yes, no: task.answers.no & asks.no };
        Some((task, ways))
    }

    fn solve(&mut self, task: Task) -> Option<usize> {
        if task.some.is_empty() && (task.every.is_empty() || task.position == Position::Alone) {
            return self.solved(Solution::Rest(task.position));
        }
        let (task, ways) = self.simplify(task)?;
        if task.some.is_empty() && ways.as_ref().is_some_and(|ways| ways.accepts || task.every.is_empty()) {
            return self.solved(Solution::Rest(task.position));
        }
        match self.tasks.get_mut(&task) {
            Some(Progress::Solved(solution)) => return Some(*solution),
            Some(Progress::Open(relied_on)) => {
                *relied_on = true;
                return None;
            }
            Some(Progress::Failed | Progress::Impossible) => return None,
            None => self.tasks.insert(task.clone(), Progress::Open(false)),
        };
        let solution = deep(|| self.try_moves(&task, ways.as_deref()));
        let before = self.tasks.insert(task, solution.map_or(Progress::Failed, Progress::Solved));
        self.must_repeat |= solution.is_some() && before == Some(Progress::Open(true));
        solution
    }

    fn try_moves(&mut self, task: &Task, ways: Option<&Ways>) -> Option<usize> {
        let facts = self.formulas.facts;
        let asks = self.asks(task);
        // Each is a type, the position after it, and whether it may be left out.
        let mut moves: Vec<(usize, Position, bool)> = Vec::new();
        match (task.position, ways) {
            (Position::Attribute { owner, next }, _) => {
                let attribute = &facts.types[owner].attributes[next];
                let repeats = facts.types[attribute.type_id].name.local.is_none();
                let draft = self.draft(
                    attribute.type_id,
                    task,
                    Position::Attribute { owner, next: next + usize::from(!repeats) },
                    !attribute.required,
                );
                let without = Task { position: Position::Attribute { owner, next: next + 1 }, ..task.clone() };
                return self
                    .node(draft, task, asks)
                    .or_else(|| if attribute.required { None } else { self.solve(without) });
            }
            (Position::Content { fillers, .. }, Some(ways)) => {
                moves.extend(
                    ways.moves.iter().map(|step| {
                        (step.child as usize, Position::Content { state: step.next, fillers }, step.optional)
                    }),
                );
                moves.extend(fillers.iter().map(|&filler| (filler, task.position, true)));
            }
            _ => return None,
        }
        let formulas = &self.formulas;
        let wanted_earlier =
            bits(asks.yes & !task.answers.yes & !formulas.about_parent).map(|question| formulas.questions[question]);
        let uses: Literals = task.some.iter().copied().chain(wanted_earlier).collect();
        moves.retain(|&(type_id, _, optional)| {
            task.every.iter().all(|&rule| formulas.may(rule)[type_id])
                && (!optional || uses.iter().any(|&wish| formulas.may(wish)[type_id]))
        });
        if moves.len() > 1 {
            let distances: SmallVec<[_; 4]> = task.some.iter().map(|&wish| self.distances(wish)).collect();
            moves.sort_by_key(|&(type_id, ..)| {
                (
                    distances.iter().map(|all| all[type_id]).min(),
                    facts.types[type_id].kind != Kind::Element,
                    facts.types[type_id].least_size,
                )
            });
        }
        moves
            .into_iter()
            .find_map(|(type_id, next, optional)| self.node(self.draft(type_id, task, next, optional), task, asks))
    }

    fn distances(&mut self, wish: Literal) -> Rc<[u16]> {
        let formulas = &self.formulas;
        let compute = || {
            let mut distances = vec![u16::MAX; formulas.facts.types.len()];
            let sought = formulas.sought.get(&wish);
            let mut level = formulas.may(*sought.unwrap_or(&wish)).clone();
            let mut distance = 0;
            let mut seen = level.clone();
            while !level.is_clear() && (distance == 0 || sought.is_some()) {
                level.ones().for_each(|type_id| distances[type_id] = distance);
                level = formulas.facts.parents(&level);
                level.difference_with(&seen);
                seen.union_with(&level);
                distance += 1;
            }
            distances.into()
        };
        self.distances.entry(wish).or_insert_with(compute).clone()
    }

    fn draft(&self, type_id: usize, task: &Task, next: Position, optional: bool) -> Draft {
        let no_earlier_siblings = Answers { yes: 0, no: !self.formulas.about_parent };
        Draft {
            type_id,
            needs_use: optional,
            unassigned: task.some.clone(),
            pending: task.every.clone(),
            choices: Literals::new(),
            holds: SmallVec::new(),
            // An attribute is nobody's earlier sibling.
            answered: if matches!(task.position, Position::Attribute { .. }) { !self.formulas.about_parent } else { 0 },
            children: Task {
                answers: no_earlier_siblings,
                ..Task::new(Position::Attribute { owner: type_id, next: 0 })
            },
            rest: Task { position: next, some: Literals::new(), ..task.clone() },
        }
    }

    /// Whether a literal surely holds for the node, or cannot be made to; `None` if that takes work or a choice.
    fn status(&self, literal: Literal, draft: &Draft, answers: Answers) -> Option<bool> {
        let formulas = &self.formulas;
        if formulas.entire(literal)[draft.type_id] || draft.holds.contains(&literal) {
            return Some(true);
        }
        if !formulas.may(literal)[draft.type_id] || draft.holds.contains(&!literal) {
            return Some(false);
        }
        match formulas.shape(literal) {
            Shape::Back(question) => {
                Some(if literal.is_positive() { answers.yes } else { answers.no } >> question & 1 == 1)
            }
            Shape::And(parts) => {
                // Only one level is looked into, which settles the common "this, or the same above".
                let decisive = !literal.is_positive();
                let shallow = |&part: &Literal| {
                    if let Shape::And(_) = formulas.shape(part) {
                        None
                    } else {
                        self.status(if decisive { !part } else { part }, draft, answers)
                    }
                };
                parts.iter().any(|part| shallow(part) == Some(decisive)).then_some(decisive)
            }
            _ => None,
        }
    }

    /// Takes on the pending literals. False if they contradict each other.
    fn assume(&self, draft: &mut Draft, answers: Answers) -> bool {
        while let Some(literal) = draft.pending.pop() {
            match self.status(literal, draft, answers) {
                Some(false) => return false,
                Some(true) => continue,
                None => draft.holds.push(literal),
            }
            match (self.formulas.shape(literal), literal.is_positive()) {
                (Shape::And(parts), true) => draft.pending.extend_from_slice(parts),
                (Shape::And(_), false) => draft.choices.push(literal),
                (Shape::Child(body), true) => draft.children.some.push(*body),
                (Shape::Child(body), false) => draft.children.every.push(!*body),
                (Shape::Later(body), true) => draft.rest.some.push(*body),
                (Shape::Later(body), false) => draft.rest.every.push(!*body),
                (Shape::Atom(_) | Shape::Back(_), _) => {}
            }
        }
        true
    }

    /// Completes a node of `task`'s list, by trying each way to settle its next open choice.
    fn node(&mut self, mut draft: Draft, task: &Task, asks: Answers) -> Option<usize> {
        loop {
            self.steps_left = self.steps_left.checked_sub(1)?;
            if !self.assume(&mut draft, task.answers) {
                return None;
            }
            let attempt = |this: &mut Self, draft: &Draft, literal: Literal, change: &dyn Fn(&mut Draft)| {
                if this.status(literal, draft, task.answers) == Some(false) {
                    return None;
                }
                let mut other = draft.clone();
                other.pending.push(literal);
                change(&mut other);
                deep(|| this.node(other, task, asks))
            };
            if let Some(wish) = draft.unassigned.pop() {
                let is_free = self.status(wish, &draft, task.answers) == Some(true);
                let found = attempt(self, &draft, wish, &|other| other.needs_use = false);
                if found.is_some() || is_free {
                    return found;
                }
                draft.rest.some.push(wish);
            } else if let Some(choice) = draft.choices.pop() {
                let Shape::And(parts) = self.formulas.shape(choice) else { continue };
                let options: Literals = parts.iter().map(|&part| !part).collect();
                if !options.iter().any(|&option| self.status(option, &draft, task.answers) == Some(true)) {
                    return options.into_iter().find_map(|option| attempt(self, &draft, option, &|_| {}));
                }
            } else if let Some(question) = self.open_question(&draft) {
                let bit = 1 << question;
                let body = self.formulas.questions[question];
                let is_about_parent = self.formulas.about_parent & bit != 0;
                let answer = move |draft: &mut Draft, yes: bool, no: bool| {
                    let answers = if is_about_parent { &mut draft.children.answers } else { &mut draft.rest.answers };
                    *answers = Answers {
                        yes: answers.yes & !bit | if yes { bit } else { 0 },
                        no: answers.no & !bit | if no { bit } else { 0 },
                    };
                    draft.needs_use &= is_about_parent || !yes;
                };
                draft.answered |= bit;
                if !is_about_parent && task.answers.yes & bit != 0 {
                    continue;
                }
                let can_deny = asks.no & bit != 0 && (is_about_parent || task.answers.no & bit != 0);
                let ways = [(body, true, asks.yes & bit != 0), (!body, false, can_deny)];
                for (literal, yes, _) in ways.into_iter().filter(|way| way.2) {
                    let is_free = self.status(literal, &draft, task.answers) == Some(true);
                    let found = attempt(self, &draft, literal, &|other| answer(other, yes, !yes));
                    if found.is_some() || is_free {
                        return found;
                    }
                }
                // Where only one answer is of use, the node may also keep silent.
                if ways.iter().all(|way| way.2) {
                    return None;
                }
                answer(&mut draft, false, false);
            } else {
                return self.finish(draft);
            }
        }
    }

    fn open_question(&self, draft: &Draft) -> Option<usize> {
        let [below, later] = [&draft.children, &draft.rest].map(|task| self.asks(task)).map(|asks| asks.yes | asks.no);
        bits((below & self.formulas.about_parent | later & !self.formulas.about_parent) & !draft.answered).next()
    }

    fn finish(&mut self, draft: Draft) -> Option<usize> {
        let atom = |&literal: &Literal| {
            if let Shape::Atom(term) = self.formulas.shape(literal) {
                Some((term.clone(), literal.is_positive()))
            } else {
                None
            }
        };
        let atoms: Vec<_> = draft.holds.iter().filter_map(atom).collect();
        if draft.needs_use
            || !(atoms.is_empty() || atoms_agree(&atoms, &self.formulas.facts.types[draft.type_id].values))
        {
            return None;
        }
        let rest = self.solve(draft.rest)?;
        let children = self.solve(draft.children)?;
        self.solved(Solution::Node { type_id: draft.type_id, atoms, children, rest })
    }
}

impl Task {
    fn new(position: Position) -> Task {
        Task { position, answers: Answers::default(), some: Literals::new(), every: Literals::new() }
    }
}

/// A test with a parameter demands nothing: it is a free atom.
pub(super) fn value_demands(atoms: &[(Term, bool)]) -> Vec<values::Demand<'_>> {
    atoms
        .iter()
        .filter_map(|(term, holds)| if let Op::Value(test) = &term.op { Some((test, *holds)) } else { None })
        .filter(|(test, _)| !test.is_parameter())
        .collect()
}

pub(super) fn passed_tests(atoms: &[(Term, bool)]) -> impl Iterator<Item = &Test> {
    atoms.iter().filter(|(_, holds)| *holds).filter_map(|(term, _)| term.as_test())
}

/// A node has one value and one name.
fn atoms_agree(atoms: &[(Term, bool)], values: &crate::schema::Values) -> bool {
    names::can_agree(atoms) && values::is_possible(values, &value_demands(atoms))
}

fn bits(set: u128) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(set), |&rest| Some(rest & rest.wrapping_sub(1)))
        .take_while(|&rest| rest != 0)
        .map(|rest| rest.trailing_zeros() as usize)
}
