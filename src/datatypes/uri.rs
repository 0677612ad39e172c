//! Which strings are an `anyURI`.

/// Whether it is a URI reference once the characters that no URI has, such as spaces, are escaped.
/// As part 2 allows, the rules of single schemes are not checked.
pub fn is_uri_reference(text: &str) -> bool {
    let starts_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    let before_path = text.split(['/', '?', '#']).next().unwrap_or(text);
    text.split('%').skip(1).all(starts_escape)
        && text.matches('#').count() <= 1
        && before_path.split_once(':').is_none_or(|(scheme, _)| is_scheme(scheme))
}

fn is_scheme(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '+' | '-' | '.'))
}
