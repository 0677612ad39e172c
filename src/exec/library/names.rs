//! The functions on URIs and qualified names, and `error`, whose code is such a name.

use crate::algebra::Function;
use crate::atomic::{Atomic, AtomicType, Failure, Mode, check_string_bytes, quoted, resolve_uri};
use crate::datatypes::is_uri_reference;

pub fn encode_for_uri(text: &str) -> Result<Atomic, Failure> {
    escaped(text, |byte| byte.is_ascii_alphanumeric() || b"-_.~".contains(&byte))
}

pub fn iri_to_uri(text: &str) -> Result<Atomic, Failure> {
    escaped(text, |byte| byte.is_ascii_graphic() && !br#"<>"{}|\^`"#.contains(&byte))
}

pub fn escape_html_uri(text: &str) -> Result<Atomic, Failure> {
    escaped(text, |byte| byte.is_ascii_graphic() || byte == b' ')
}

/// Writes each byte that does not stay as `%` and two digits.
fn escaped(text: &str, stays: impl Fn(u8) -> bool) -> Result<Atomic, Failure> {
    let length = text.len() + 2 * text.bytes().filter(|&byte| !stays(byte)).count();
    check_string_bytes(length)?;
    let mut result = String::with_capacity(length);
    for byte in text.bytes() {
        if stays(byte) {
            result.push(byte.into());
        } else {
            let digits = [byte / 16, byte % 16].into_iter().filter_map(|digit| char::from_digit(digit.into(), 16));
            result.push('%');
            result.extend(digits.map(|digit| digit.to_ascii_uppercase()));
        }
    }
    Ok(Atomic::String(result.into()))
}

/// A query has no base URI of its own, so without a base only an absolute reference resolves.
pub fn resolve(relative: &str, base: Option<&str>) -> Result<Atomic, Failure> {
    match resolve_uri(relative, base.unwrap_or("")) {
        Ok(resolved) => Ok(Atomic::any_uri(&resolved)),
        Err(_) if base.is_none() && is_uri_reference(relative) => {
            let message = format!("a query has no base URI; give one for {} as a second argument", quoted(relative));
            Err(Failure::new("FONS0005", message))
        }
        Err(failure) => Err(failure),
    }
}

pub fn part_of_qname(function: Function, value: &Atomic) -> Option<Atomic> {
    let Atomic::QName(name) = value else { unreachable!("the argument was converted to a QName") };
    match function {
        Function::PrefixFromQName if name.prefix.is_empty() => None,
        Function::PrefixFromQName => Some(Atomic::DerivedString(AtomicType::NcName, name.prefix.clone())),
        Function::LocalNameFromQName => Some(Atomic::DerivedString(AtomicType::NcName, name.local.clone())),
        _ => Some(Atomic::AnyUri(name.uri.clone())),
    }
}

/// What `fn:error` raises. Its code is the local part of the name.
pub fn raised(name: Option<&Atomic>, description: Option<&str>) -> Failure {
    const W3C_ERRORS: &str = "http://www.w3.org/2005/xqt-errors";
    let message = description.unwrap_or("the query called error()");
    match name {
        Some(Atomic::QName(name)) if *name.uri == *W3C_ERRORS => {
            Failure { code: name.local.to_string().into(), message: message.into() }
        }
        Some(name) => Failure::new("FOER0000", format!("{}: {message}", name.to_text(Mode::Standard))),
        None => Failure::new("FOER0000", message),
    }
}
