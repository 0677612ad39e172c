//! Works out what is known of an expression before it runs. Each form's traits follow from those of its parts.

use super::tree::{Parts, Traits};
use super::{Form, Start, WrittenStep, XPath};
use crate::algebra::{
    BinaryOperator, Binder, Function, ItemType, Mapping, Occurrence, SequenceType, TypeCheck, ValueTest,
};
use crate::atomic::{Arithmetic, AtomicType, Mode};

const BOOLEAN: SequenceType = SequenceType::one(AtomicType::Boolean);
const NODES: SequenceType = SequenceType { item: ItemType::Node, occurrence: Occurrence::Any };
const DOUBLE: ItemType = ItemType::Atomic(AtomicType::Double);
const ANY_VALUE: ItemType = ItemType::Atomic(AtomicType::AnyAtomic);

/// What a form gives, and whether it is safe from errors of its own.
struct Outcome {
    gives: SequenceType,
    is_safe: bool,
}

fn safe(gives: SequenceType) -> Outcome {
    Outcome { gives, is_safe: true }
}

impl XPath {
    /// Works out the traits again from those of the parts. `locals` is the number of variables that the query binds
    /// around it. A variable and the context item keep what resolving gave them.
    pub(super) fn refresh(&mut self, mode: Mode, locals: usize) {
        if matches!(self.form, Form::Variable(_) | Form::Local(_) | Form::Item) {
            return;
        }
        let Outcome { gives, is_safe } = outcome(&self.form, mode);
        let Parts { operands, inner } = self.form.split_parts();
        let parts = || operands.iter().chain(&inner).map(|part| part.traits);
        let mut traits = Traits::of_type(gives);
        traits.is_node_set |= gives.item == ItemType::Node && keeps_document_order(&self.form);
        traits.uses_item =
            matches!(self.form, Form::Path(Start::Context, _) | Form::Foreign(..) | Form::Unsupported(..))
                || operands.iter().any(|operand| operand.traits.uses_item);
        traits.uses_position = matches!(self.form, Form::Call(Function::Position | Function::Last, _))
            || operands.iter().any(|operand| operand.traits.uses_position);
        traits.outermost_local = parts().filter_map(|part| part.outermost_local).min().filter(|&level| level < locals);
        traits.may_fail = !is_safe || parts().any(|part| part.may_fail);
        self.traits = traits;
    }
}

/// For a form that gives nodes: whether they come in document order, and each once.
fn keeps_document_order(form: &Form) -> bool {
    match form {
        Form::Path(..) | Form::Union(_) | Form::Chain(..) | Form::Map { mapping: Mapping::Step, .. } => true,
        Form::Call(Function::Id | Function::ElementWithId | Function::IdRef, _) => true,
        Form::Call(Function::Tail | Function::Subsequence | Function::Remove, arguments) => {
            arguments[0].traits.is_node_set
        }
        Form::Filter(inner, _) | Form::Bind { binder: Binder::Let, body: inner, .. } => inner.traits.is_node_set,
        Form::If(parts) => parts[1..].iter().all(|branch| branch.traits.is_node_set),
        _ => false,
    }
}

fn outcome(form: &Form, mode: Mode) -> Outcome {
    match form {
        Form::Literal(_) => safe(SequenceType::one(AtomicType::String)),
        Form::Constant(value) => safe(SequenceType::one(value.type_of())),
        Form::Or(items) | Form::And(items) => Outcome { gives: BOOLEAN, is_safe: have_truth(items) },
        Form::Union(items) => Outcome { gives: NODES, is_safe: items.iter().all(is_nodes) },
        Form::Sequence(items) => {
            safe(items.iter().fold(SequenceType::EMPTY, |before, item| before.followed_by(item.traits.gives)))
        }
        Form::Chain(first, rest) => chain_outcome(first, rest, mode),
        Form::Signed { operand, .. } => {
            computation(SequenceType::one(AtomicType::Integer), Arithmetic::Subtract, operand.traits.gives, mode)
        }
        Form::Path(start, steps) => path_outcome(start, steps),
        Form::Filter(input, predicates) => {
            let gives = input.traits.gives;
            let most = if predicates.iter().any(XPath::is_pick) { 1 } else { usize::MAX };
            let occurrence = Occurrence::between(0, most.min(gives.occurrence.most()));
            Outcome { gives: gives.with(occurrence), is_safe: have_truth(predicates) }
        }
        Form::If(parts) => {
            Outcome { gives: parts[1].traits.gives.either(parts[2].traits.gives), is_safe: have_truth(&parts[..1]) }
        }
        Form::Bind { binder: Binder::Let, body, .. } => safe(body.traits.gives),
        Form::Bind { binder: Binder::For, value: input, body, .. }
        | Form::Map { mapping: Mapping::Simple, input, body } => safe(mapped_type(input, body)),
        Form::Bind { body, .. } => Outcome { gives: BOOLEAN, is_safe: has_truth(body.traits.gives) },
        Form::Map { input, body, .. } => {
            let is_safe = is_nodes(input) && body.traits.gives.item != ItemType::Any;
            Outcome { gives: mapped_type(input, body), is_safe }
        }
        Form::Typed(_, TypeCheck::Castable | TypeCheck::Instance, _) => safe(BOOLEAN),
        Form::Typed(operand, TypeCheck::Cast, test) if operand.traits.gives.occurrence.least() > 0 => {
            Outcome { gives: test.sequence.with(Occurrence::One), is_safe: false }
        }
        Form::Typed(_, _, test) => Outcome { gives: test.sequence, is_safe: false },
        Form::Call(function, arguments) => {
            Outcome { gives: call_type(*function, arguments, mode), is_safe: is_safe_call(*function, arguments, mode) }
        }
        Form::Variable(_) | Form::Local(_) | Form::Item | Form::Foreign(..) | Form::Unsupported(..) | Form::TooDeep => {
            Outcome { gives: SequenceType::ANY, is_safe: false }
        }
    }
}

fn chain_outcome(first: &XPath, rest: &[(BinaryOperator, XPath)], mode: Mode) -> Outcome {
    let mut so_far = safe(first.traits.gives);
    for (operator, right) in rest {
        let next = operation(so_far.gives, *operator, right.traits.gives, mode);
        so_far = Outcome { gives: next.gives, is_safe: so_far.is_safe && next.is_safe };
    }
    so_far.is_safe |= is_small_arithmetic(first, rest);
    so_far
}

fn path_outcome(start: &Start, steps: &[WrittenStep]) -> Outcome {
    let (mut occurrence, starts_at_nodes) = match start {
        Start::Nodes(nodes) => (nodes.traits.gives.occurrence, is_nodes(nodes)),
        Start::Root | Start::Context => (Occurrence::One, true),
    };
    for step in steps.iter().filter(|step| !step.stays()) {
        occurrence = occurrence.times(if step.selects_one() { Occurrence::Optional } else { Occurrence::Any });
    }
    let is_safe = starts_at_nodes && steps.iter().all(|step| have_truth(&step.predicates));
    Outcome { gives: NODES.with(occurrence), is_safe }
}

fn is_nodes(xpath: &XPath) -> bool {
    xpath.traits.gives.item == ItemType::Node
}

/// What `body` gives in all, if it is evaluated for each item of `input`.
fn mapped_type(input: &XPath, body: &XPath) -> SequenceType {
    let each = body.traits.gives;
    each.with(input.traits.gives.occurrence.times(each.occurrence))
}

/// Whether XPath 1.0 has a way to make a number, a string and a boolean of each such item.
fn is_plain(item: ItemType) -> bool {
    item.is_textual() || item.is(AtomicType::Numeric) || item.is(AtomicType::Boolean)
}

/// Whether it always has an effective boolean value.
fn has_truth(gives: SequenceType) -> bool {
    gives.item == ItemType::Node || (gives.occurrence.is_at_most_one() && is_plain(gives.item))
}

fn have_truth(items: &[XPath]) -> bool {
    items.iter().all(|item| has_truth(item.traits.gives))
}

fn are_comparable(left: ItemType, right: ItemType) -> bool {
    let both_are = |wide: AtomicType| left.is(wide) && right.is(wide);
    (left.is_textual() && right.is_textual()) || both_are(AtomicType::Numeric) || both_are(AtomicType::Boolean)
}

fn operation(left: SequenceType, operator: BinaryOperator, right: SequenceType, mode: Mode) -> Outcome {
    let are_single = left.occurrence.is_at_most_one() && right.occurrence.is_at_most_one();
    let are_nodes = left.item == ItemType::Node && right.item == ItemType::Node;
    let truth = BOOLEAN.with(one_if_both(left, right));
    match operator {
        BinaryOperator::Compare(_) if mode == Mode::Compatible => {
            // A boolean makes a boolean of the other side.
            let suits = |side: SequenceType, other: SequenceType| {
                is_plain(side.item) && (!other.item.is(AtomicType::Boolean) || has_truth(side))
            };
            Outcome { gives: BOOLEAN, is_safe: suits(left, right) && suits(right, left) }
        }
        BinaryOperator::Compare(_) => Outcome { gives: BOOLEAN, is_safe: are_comparable(left.item, right.item) },
        BinaryOperator::CompareValues(_) => {
            Outcome { gives: truth, is_safe: are_single && are_comparable(left.item, right.item) }
        }
        BinaryOperator::CompareNodes(_) => Outcome { gives: truth, is_safe: are_single && are_nodes },
        BinaryOperator::Compute(arithmetic) => computation(left, arithmetic, right, mode),
        BinaryOperator::Range => {
            Outcome { gives: SequenceType::one(AtomicType::Integer).with(Occurrence::Any), is_safe: false }
        }
        BinaryOperator::Intersect | BinaryOperator::Except => {
            Outcome { gives: NODES.with(left.occurrence.or_fewer()), is_safe: are_nodes }
        }
    }
}

/// An operator on single values gives nothing if either side is empty.
fn one_if_both(left: SequenceType, right: SequenceType) -> Occurrence {
    Occurrence::between(left.occurrence.least().min(right.occurrence.least()), 1)
}

fn computation(left: SequenceType, arithmetic: Arithmetic, right: SequenceType, mode: Mode) -> Outcome {
    let is_whole = arithmetic == Arithmetic::IntegerDivide;
    if mode == Mode::Compatible && is_plain(left.item) && is_plain(right.item) && !is_whole {
        return safe(SequenceType::one(AtomicType::Double));
    }
    let sides = [as_operand(left.item), as_operand(right.item)];
    let both_are = |wide: AtomicType| sides.iter().all(|side| side.is(wide));
    let atomic = if is_whole {
        AtomicType::Integer
    } else if !both_are(AtomicType::Numeric) {
        AtomicType::AnyAtomic
    } else if sides.contains(&DOUBLE) {
        AtomicType::Double
    } else if both_are(AtomicType::Integer) && arithmetic != Arithmetic::Divide {
        AtomicType::Integer
    } else if both_are(AtomicType::Decimal) {
        AtomicType::Decimal
    } else {
        AtomicType::Numeric
    };
    Outcome { gives: SequenceType::one(atomic).with(one_if_both(left, right)), is_safe: false }
}

/// Arithmetic reads untyped text as a double.
fn as_operand(item: ItemType) -> ItemType {
    if item == ItemType::Node || item.is(AtomicType::Untyped) { DOUBLE } else { item }
}

/// Such as `last() - 1` or `count(a) mod 2`, which can neither overflow nor divide by zero.
fn is_small_arithmetic(first: &XPath, rest: &[(BinaryOperator, XPath)]) -> bool {
    let [(BinaryOperator::Compute(_), right)] = rest else { return false };
    let is_count = matches!(first.form, Form::Call(Function::Count | Function::Position | Function::Last, _));
    is_count && right.as_number().is_some_and(|number| (1.0..f64::from(u32::MAX)).contains(&number))
}

fn call_type(function: Function, arguments: &[XPath], mode: Mode) -> SequenceType {
    let declared = function.signature().result;
    let Some(first) = arguments.first().map(|argument| argument.traits.gives) else { return declared };
    let is_compatible = mode == Mode::Compatible;
    let number = match as_operand(first.item) {
        item if item.is(AtomicType::Integer) => ItemType::Atomic(AtomicType::Integer),
        item if item.is(AtomicType::Numeric) => item,
        item if is_compatible && is_plain(item) => DOUBLE,
        _ => declared.item,
    };
    let atomized = match first.item {
        ItemType::Node => ItemType::Atomic(AtomicType::Untyped),
        ItemType::Any => ANY_VALUE,
        atomic => atomic,
    };
    let (item, occurrence) = match function {
        Function::InsertBefore => return first.followed_by(arguments[2].traits.gives),
        _ if function.passes_items_on() => (first.item, declared.occurrence),
        Function::Data | Function::DistinctValues => (atomized, first.occurrence),
        Function::Sum if arguments.len() == 1 => (number, Occurrence::One),
        Function::Avg if first.item.is(AtomicType::Decimal) => {
            (ItemType::Atomic(AtomicType::Decimal), declared.occurrence)
        }
        Function::Avg => (number, declared.occurrence),
        Function::Min | Function::Max if first.item != ItemType::Any => (as_operand(first.item), declared.occurrence),
        Function::Floor | Function::Ceiling | Function::Round | Function::Abs | Function::RoundHalfToEven => {
            // Compatibility mode makes NaN of an empty argument.
            let least = first.occurrence.least().max(usize::from(is_compatible));
            (number, Occurrence::between(least, 1))
        }
        _ => return declared,
    };
    SequenceType { item, occurrence }
}

fn is_safe_call(function: Function, arguments: &[XPath], mode: Mode) -> bool {
    use Function::*;
    let is_compatible = mode == Mode::Compatible;
    // Whether it has a result for all arguments of the right types.
    let is_total = match function {
        _ if function.collation().is_some_and(|at| at < arguments.len()) => false,
        // It makes a string of whatever it is given.
        Id if is_compatible && arguments.len() == 1 => return true,
        Boolean | Not => has_truth(arguments[0].traits.gives),
        Sum | Avg | Min | Max => is_compatible && arguments[0].traits.gives.item == ItemType::Node,
        Matches => matching(arguments).is_some(),
        Tokenize => arguments.len() == 1,
        Exists | Empty | Head | Tail | Subsequence | Remove | InsertBefore | Reverse | Unordered | Data => true,
        Root | Lang | EndsWith | LowerCase | UpperCase | StringJoin | ContainsToken | Compare => true,
        DistinctValues | IndexOf => true,
        _ => function.is_in_first_version(arguments.len()),
    };
    let fits = |(at, argument): (usize, &XPath)| always_converts(argument.traits.gives, function.parameter(at), mode);
    is_total && arguments.iter().enumerate().all(fits)
}

/// The test that a call of `matches()` makes, if its pattern and flags are written out.
pub(super) fn matching(arguments: &[XPath]) -> Option<ValueTest> {
    let flags = arguments.get(2).map_or(Some(""), XPath::as_literal)?;
    ValueTest::of_matches(arguments[1].as_literal()?, flags)
}

/// Whether the function conversion rules make a parameter's type of every argument of this one.
fn always_converts(given: SequenceType, wanted: SequenceType, mode: Mode) -> bool {
    let takes_first = mode == Mode::Compatible && wanted.occurrence.is_at_most_one();
    let is_coerced = match wanted.item {
        ItemType::Atomic(AtomicType::String | AtomicType::Double) => true,
        ItemType::Atomic(AtomicType::Numeric) => is_plain(given.item),
        _ => false,
    };
    if takes_first && is_coerced {
        return true;
    }
    let has_right_length = given.occurrence.least() >= wanted.occurrence.least()
        && (takes_first || given.occurrence.most() <= wanted.occurrence.most());
    let has_right_items = match wanted.item {
        ItemType::Any | ANY_VALUE => true,
        ItemType::Node => given.item == ItemType::Node,
        ItemType::Atomic(AtomicType::String) => given.item.is_textual(),
        DOUBLE => given.item.is(AtomicType::Numeric),
        ItemType::Atomic(wide) => given.item.is(wide),
    };
    has_right_length && has_right_items
}
