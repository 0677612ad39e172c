//! The two ways to write bytes.

const HEX_DIGITS: &[u8; 16] = b"0123456789ABCDEF";
const BASE64_DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

pub fn encode_hex(bytes: &[u8]) -> String {
    let halves = bytes.iter().flat_map(|byte| [byte >> 4, byte & 0xF]);
    halves.map(|half| char::from(HEX_DIGITS[usize::from(half)])).collect()
}

pub fn encode_base64(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len().div_ceil(3) * 4);
    // Three bytes make four digits of six bits. A shorter chunk fills one digit more than it has bytes.
    for chunk in bytes.chunks(3) {
        let mut padded = [0; 4];
        padded[1..=chunk.len()].copy_from_slice(chunk);
        let bits = u32::from_be_bytes(padded);
        for place in 0..4 {
            let digit = BASE64_DIGITS[(bits >> (18 - 6 * place)) as usize % 64];
            text.push(if place <= chunk.len() { char::from(digit) } else { '=' });
        }
    }
    text
}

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
