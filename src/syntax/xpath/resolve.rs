//! Tells each variable and each `.` what it stands for, and so gives the whole tree its traits.

use super::tree::Parts;
use super::tree::Traits;
use super::{Direction, Form, Host, Start, WrittenStep, XPath};
use crate::algebra::{
    BinaryOperator, Binder, CURRENT, Function, ItemType, Mapping, Occurrence, SequenceType, TypeCheck,
};
use crate::atomic::{Atomic, AtomicType, Mode};
use crate::stack::deep;
use crate::syntax::lexing::MAX_NESTING;
use crate::syntax::{Fault, QueryOptions, Scalar};

const NODE: SequenceType = SequenceType { item: ItemType::Node, occurrence: Occurrence::One };

/// The functions of XPath 3.1 that patq does not evaluate, beside those with the prefixes below.
const OTHER_FUNCTIONS: &str = "analyze-string apply available-environment-variables collation-key collection \
    default-language doc doc-available environment-variable filter fold-left fold-right for-each for-each-pair \
    format-date format-dateTime format-integer format-time function-arity function-lookup function-name generate-id \
    has-children innermost json-doc json-to-xml load-xquery-module outermost parse-ietf-date parse-json parse-xml \
    parse-xml-fragment random-number-generator serialize transform unparsed-text unparsed-text-available \
    unparsed-text-lines uri-collection xml-to-json";
const OTHER_PREFIXES: [&str; 3] = ["map:", "array:", "math:"];

pub struct Resolver<'a> {
    options: &'a QueryOptions,
    host: Host,
    mode: Mode,
    /// The variables that are bound around the current place, outermost first.
    locals: Vec<Local>,
}

struct Local {
    name: String,
    traits: Traits,
}

impl<'a> Resolver<'a> {
    pub fn new(options: &'a QueryOptions, host: Host) -> Resolver<'a> {
        let mut locals = Vec::new();
        if host == Host::Field {
            locals.push(Local { name: CURRENT.to_owned(), traits: Traits::of_type(NODE) });
        }
        Resolver { options, host, mode: options.mode(), locals }
    }

    pub fn locals(&self) -> usize {
        self.locals.len()
    }

    /// `context` is the type of the context item.
    pub fn resolve(&mut self, xpath: &mut XPath, context: ItemType) -> Result<(), Fault> {
        self.spell_out(xpath, context)?;
        deep(|| self.resolve_parts(&mut xpath.form, context))?;
        if let Some(value) = self.folded(&xpath.form) {
            xpath.form = Form::Constant(value);
        }
        xpath.refresh(self.mode, self.locals.len());
        Ok(())
    }

    /// Says what the form itself refers to, and adds the operands that it implies.
    fn spell_out(&self, xpath: &mut XPath, context: ItemType) -> Result<(), Fault> {
        let span = xpath.span.clone();
        let item = || XPath::new(span.clone(), Form::Item);
        let is_node = context == ItemType::Node;
        match &mut xpath.form {
            Form::Item if is_node => {
                xpath.form = Form::Path(Start::Context, vec![WrittenStep::any_node(span, Direction::SELF)])
            }
            Form::Item => {
                xpath.traits = Traits::of_type(SequenceType { item: context, occurrence: Occurrence::One });
                xpath.traits.uses_item = true;
            }
            Form::Path(start @ Start::Context, _) if !is_node => *start = Start::Nodes(item().into()),
            Form::Path(start @ Start::Root, _) if !is_node => {
                *start = Start::Nodes(XPath::new(span.clone(), Form::Call(Function::Root, vec![item()])).into());
            }
            Form::Call(function @ (Function::StringLength | Function::NormalizeSpace), arguments)
                if function.implies_context(arguments.len()) && !is_node =>
            {
                arguments.push(XPath::new(span.clone(), Form::Call(Function::String, vec![item()])));
            }
            // An ID is looked for in the document, whichever of its nodes is the context.
            Form::Call(Function::Id | Function::ElementWithId | Function::IdRef, arguments)
                if arguments.len() == 1 && is_node => {}
            Form::Call(function, arguments) if function.implies_context(arguments.len()) => arguments.push(item()),
            Form::Foreign(name, arguments) if name == "current" && arguments.is_empty() && self.host == Host::Field => {
                self.variable(xpath, CURRENT.to_owned());
            }
            Form::Foreign(name, arguments) if self.host != Host::Stylesheet => {
                let is_known = OTHER_FUNCTIONS.split(' ').any(|known| known == name)
                    || OTHER_PREFIXES.iter().any(|prefix| name.starts_with(prefix));
                if !is_known {
                    return Err(unknown_function(name, span));
                }
                xpath.form = Form::Unsupported(format!("{name}()"), std::mem::take(arguments));
            }
            Form::Variable(name) => {
                let name = std::mem::take(name);
                self.variable(xpath, name);
            }
            Form::TooDeep => {
                return Err(Fault::limit(span, format!("the query nests past the limit of {MAX_NESTING} levels")));
            }
            _ => {}
        }
        Ok(())
    }

    /// Makes `xpath` the variable of this name: one that the query binds, a given value, or one to look up later.
    fn variable(&self, xpath: &mut XPath, name: String) {
        if let Some(level) = self.locals.iter().rposition(|local| local.name == name) {
            let Traits { gives, is_node_set, .. } = self.locals[level].traits;
            xpath.traits = Traits { is_node_set, outermost_local: Some(level), ..Traits::of_type(gives) };
            xpath.form = Form::Local(name);
        } else if let Some((_, values)) = self.options.values.iter().rfind(|(bound, _)| *bound == name) {
            let span = xpath.span.clone();
            xpath.form = match &values[..] {
                [only] => constant(only),
                _ => Form::Sequence(values.iter().map(|value| XPath::new(span.clone(), constant(value))).collect()),
            };
        } else {
            let gives = match self.host {
                Host::Stylesheet => SequenceType::ANY,
                Host::Query | Host::Field => SequenceType::one(AtomicType::String),
            };
            xpath.traits = Traits::of_type(gives);
            xpath.form = Form::Variable(name);
        }
    }

    fn resolve_parts(&mut self, form: &mut Form, context: ItemType) -> Result<(), Fault> {
        if let Form::Bind { binder, name, value, body } = form {
            self.resolve(value, context)?;
            let each = Traits::of_type(value.traits.gives.with(Occurrence::One));
            let traits = if *binder == Binder::Let { value.traits } else { each };
            self.locals.push(Local { name: name.clone(), traits });
            let outcome = self.resolve(body, context);
            self.locals.pop();
            return outcome;
        }
        let has_node_context = matches!(form, Form::Path(..) | Form::Map { mapping: Mapping::Step, .. });
        let Parts { operands, inner } = form.split_parts_mut();
        let mut inner_context = ItemType::Node;
        for operand in operands {
            self.resolve(operand, context)?;
            if !has_node_context {
                inner_context = operand.traits.gives.item;
            }
        }
        for part in inner {
            self.resolve(part, inner_context)?;
        }
        Ok(())
    }

    /// The value of arithmetic or a cast on constants, unless that is an error or NaN.
    fn folded(&self, form: &Form) -> Option<Atomic> {
        let value_of = |xpath: &XPath| match &xpath.form {
            Form::Constant(value) => Some(value.clone()),
            _ => None,
        };
        let value = match form {
            Form::Signed { is_negative, operand } => value_of(operand)?.signed(*is_negative, self.mode).ok()?,
            Form::Chain(first, rest) => {
                let mut value = value_of(first)?;
                for (operator, right) in rest {
                    let BinaryOperator::Compute(arithmetic) = operator else { return None };
                    value = value.compute(*arithmetic, &value_of(right)?, self.mode).ok()?;
                }
                value
            }
            Form::Typed(operand, TypeCheck::Cast, test) => {
                let ItemType::Atomic(target) = test.sequence.item else { return None };
                let text = operand.as_literal().map(|text| Atomic::String(text.into()));
                text.or_else(|| value_of(operand))?.cast(target, self.mode).ok()?
            }
            _ => return None,
        };
        if value.is_nan() { None } else { Some(value) }
    }
}

/// A whole number is an `xs:integer`, as it would be if it were written in the query.
fn constant(value: &Scalar) -> Form {
    const MAX_EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    match value {
        Scalar::Text(text) => Form::Literal(text.clone()),
        Scalar::Boolean(truth) => Form::Call(if *truth { Function::True } else { Function::False }, Vec::new()),
        Scalar::Number(number) if number.fract() == 0.0 && number.abs() <= MAX_EXACT => {
            Form::Constant(Atomic::Integer(*number as i128))
        }
        Scalar::Number(number) => Form::Constant(Atomic::Double(*number)),
    }
}

fn unknown_function(name: &str, span: std::ops::Range<usize>) -> Fault {
    /// With more wrong letters than this, the nearest name is a poor guess.
    const MAX_SLIPS: usize = 2;
    let slips = |function: &Function| strsim::osa_distance(function.name(), name);
    let hint = if name == "current" {
        "; it gives the row in a field or a column, and in a query `let` can keep a node".into()
    } else if AtomicType::named(name).is_some() {
        format!("; is it xs:{name}()?")
    } else if let Some(nearest) = Function::ALL.iter().min_by_key(|function| slips(function))
        && slips(nearest) <= MAX_SLIPS
    {
        format!("; is it {}()?", nearest.name())
    } else {
        String::new()
    };
    Fault::new(span, format!("there is no function {name}(){hint}")).coded("XPST0017")
}
