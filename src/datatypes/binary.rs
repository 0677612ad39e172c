//! The two ways to write bytes.

pub fn decode_hex(text: &str) -> Option<Vec<u8>> {
    let (pairs, []) = text.as_bytes().as_chunks() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((digit(high)? * 16 + digit(low)?) as u8)).collect()
}

fn base64_digit(byte: u8) -> Option<u8> {
    match byte {
        b'A'..=b'Z' => Some(byte - b'A'),
        b'a'..=b'z' => Some(byte - b'a' + 26),
        b'0'..=b'9' => Some(byte - b'0' + 52),
        b'+' => Some(62),
        b'/' => Some(63),
        _ => None,
    }
}

/// Spaces may stand anywhere. The padding must be whole, and the bits that it leaves over must be zero.
pub fn decode_base64(text: &str) -> Option<Vec<u8>> {
    let digits = text.trim_end_matches(['=', ' ']);
    let padding = text[digits.len()..].matches('=').count();
    let mut bytes = Vec::with_capacity(digits.len() / 4 * 3);
    let mut pending = 0u32;
    let mut pending_bits = 0;
    for byte in digits.bytes().filter(|&byte| byte != b' ') {
        pending = pending << 6 | u32::from(base64_digit(byte)?);
        pending_bits += 6;
        if pending_bits >= 8 {
            pending_bits -= 8;
            bytes.push((pending >> pending_bits) as u8);
            pending &= (1 << pending_bits) - 1;
        }
    }
    // Each `=` stands for two bits that fill no byte.
    (padding <= 2 && pending_bits == 2 * padding && pending == 0).then_some(bytes)
}
