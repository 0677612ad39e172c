//! The grammar's actions that look up a name: that of a function, or of a type.

use std::ops::Range;

use super::build::{Builder, Built, unsupported};
use super::{Form, NodeTest, TypeTest, XPath};
use crate::algebra::{Function, ItemType, Occurrence, TypeCheck};
use crate::atomic::{Atomic, AtomicType};
use crate::chars::collapse;
use crate::node::{Kinds, split_name};
use crate::syntax::scope::{FUNCTIONS_NAMESPACE, XSD_NAMESPACE, fixed_namespace, split_braced, unbound_prefix};
use crate::syntax::{Fault, value_of};

impl Builder<'_> {
    /// `element(name, annotation)`, which a node passes only if the annotation is its untyped type, or one above it.
    pub fn annotated(&self, kinds: Kinds, name: &str, start: usize, annotation: &str) -> Built<NodeTest> {
        let span = start..start + annotation.len();
        let (uri, local) = self.expanded(annotation, &span)?;
        let passing: &[&str] = match kinds {
            Kinds::ELEMENT => &["untyped", "anyType"],
            _ => &["untypedAtomic", "anyAtomicType", "anySimpleType", "anyType"],
        };
        let is_known = AtomicType::named(local).is_some() || ["untyped", "anyType", "anySimpleType"].contains(&local);
        if uri != Some(XSD_NAMESPACE) || !is_known {
            return Err(Fault::new(span, format!("there is no type {annotation}")).coded("XPST0008"));
        }
        Ok(if passing.contains(&local) {
            NodeTest::Kinds(kinds, Some(name.into()))
        } else {
            NodeTest::Kinds(Kinds::NONE, None)
        })
    }

    pub fn atomic_test(&self, span: Range<usize>, name: &str) -> Built<TypeTest> {
        let (uri, local) = self.expanded(name, &span)?;
        match (AtomicType::named(local), uri) {
            (Some(atomic), Some(XSD_NAMESPACE)) => Ok(TypeTest::of(span, ItemType::Atomic(atomic))),
            (known, _) => {
                let hint = if known.is_some() { format!("; is it xs:{local}?") } else { String::new() };
                Err(Fault::new(span, format!("there is no atomic type {name}{hint}")).coded("XPST0051"))
            }
        }
    }

    pub fn cast_target(&self, span: Range<usize>, name: &str, occurrence: Option<Occurrence>) -> Built<TypeTest> {
        let test = self.atomic_test(span.clone(), name)?;
        if matches!(test.sequence.item, ItemType::Atomic(atomic) if atomic.is_abstract()) {
            return Err(Fault::new(span, format!("nothing can be cast to {name}")).coded("XPST0080"));
        }
        Ok(test.occurring(occurrence.unwrap_or(Occurrence::One), span.end))
    }

    pub fn typed(&self, operand: XPath, (check, mut test): (TypeCheck, TypeTest)) -> XPath {
        test.written = collapse(&self.text[test.span.clone()]);
        XPath::new(operand.span.start..test.span.end, self.typed_form(operand, check, test))
    }

    /// A literal is made a qualified name at once, while its prefix is known.
    fn typed_form(&self, mut operand: XPath, check: TypeCheck, test: TypeTest) -> Form {
        self.restore_digits(&mut operand);
        let is_cast = matches!(check, TypeCheck::Cast | TypeCheck::Castable);
        if is_cast
            && test.sequence.item == ItemType::Atomic(AtomicType::QName)
            && let Some(name) = operand.as_literal().map(collapse)
            && let Ok((uri, _)) = self.expanded(&name, &operand.span)
            && let Ok(value) = Atomic::qname(uri.unwrap_or(""), &name)
        {
            operand.form = Form::Constant(value);
        }
        Form::Typed(Box::new(operand), check, Box::new(test))
    }

    /// An argument that is `None` was written as `?`.
    pub fn call(&self, span: Range<usize>, name_start: usize, name: &str, arguments: Vec<Option<XPath>>) -> Built {
        let name_span = name_start..name_start + name.len();
        let is_partial = arguments.iter().any(Option::is_none);
        let mut arguments: Vec<XPath> = arguments.into_iter().flatten().collect();
        if is_partial {
            return Ok(unsupported(span, "a function with `?` for an argument", arguments));
        }
        let (uri, local) = self.expanded(name, &name_span)?;
        if uri == Some(XSD_NAMESPACE)
            && let Some(atomic) = AtomicType::named(local).filter(|atomic| !atomic.is_abstract())
        {
            if arguments.len() != 1 {
                return Err(wrong_arity(name, name_span, 1, 1));
            }
            let operand = arguments.remove(0);
            let mut test = TypeTest::of(name_span, ItemType::Atomic(atomic)).occurring(Occurrence::Optional, span.end);
            test.written = format!("xs:{local}?");
            return Ok(XPath::new(span, self.typed_form(operand, TypeCheck::Cast, test)));
        }
        let is_standard = uri.is_none_or(|uri| uri == FUNCTIONS_NAMESPACE);
        if !is_standard {
            return Ok(XPath::new(span, Form::Foreign(name.into(), arguments)));
        }
        let form = match Function::named(local) {
            None => Form::Foreign(local.into(), arguments),
            Some(function) if function.arguments().contains(&arguments.len()) => Form::Call(function, arguments),
            Some(function) if has_later_overload(function, arguments.len()) => {
                Form::Unsupported(format!("{local}() with {} arguments", arguments.len()), arguments)
            }
            Some(function) => {
                let (least, most) = function.arguments().into_inner();
                return Err(wrong_arity(name, name_span, least, most));
            }
        };
        Ok(XPath::new(span, form))
    }

    /// The namespace of a name, unless it has no prefix; and its local part.
    fn expanded<'n>(&'n self, name: &'n str, span: &Range<usize>) -> Built<(Option<&'n str>, &'n str)> {
        if let Some((uri, local)) = split_braced(name) {
            return Ok((Some(uri), local));
        }
        let (prefix, local) = split_name(name);
        if prefix.is_empty() {
            return Ok((None, local));
        }
        let bound = value_of(self.namespaces, prefix);
        let uri = bound.or(fixed_namespace(prefix)).ok_or_else(|| unbound_prefix(prefix, span))?;
        Ok((Some(uri), local))
    }
}

/// Whether XPath 3.1 lets the function take so many arguments, though patq does not.
fn has_later_overload(function: Function, arguments: usize) -> bool {
    matches!(
        (function, arguments),
        (Function::Sort, 2 | 3) | (Function::Round, 2) | (Function::FormatNumber, 3) | (Function::Trace, 1)
    )
}

fn wrong_arity(name: &str, span: Range<usize>, least: usize, most: usize) -> Fault {
    let wanted = match (least, most) {
        (_, usize::MAX) => format!("{least} or more arguments"),
        (1, 1) => "1 argument".into(),
        _ if least == most => format!("{least} arguments"),
        _ if least + 1 == most => format!("{least} or {most} arguments"),
        _ => format!("{least} to {most} arguments"),
    };
    Fault::new(span, format!("{name}() takes {wanted}")).coded("XPST0017")
}
