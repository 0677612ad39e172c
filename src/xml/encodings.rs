//! Encodings: their names, and their decoders.

use encoding_rs::{
    BIG5, Decoder, DecoderResult, EUC_JP, EUC_KR, Encoding, GB18030, GBK, IBM866, ISO_2022_JP, KOI8_R, KOI8_U,
    MACINTOSH, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_874, X_MAC_CYRILLIC,
};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use oem_cp::code_table_type::TableType;

/// What stands before a code page's number in its names, without punctuation.
const CODE_PAGE_PREFIXES: [&str; 11] =
    ["cp", "ibm", "csibm", "windows", "cswindows", "win", "ms", "dos", "oem", "ccsid", ""];

/// The parts of ISO 8859 that hold the alphabets Latin-1 to Latin-10.
const LATIN_PARTS: [u16; 10] = [1, 2, 3, 4, 9, 10, 13, 14, 15, 16];

/// A decoder fills only the room that is reserved. One byte gives at most so many of UTF-8.
const MAX_GROWTH: usize = 3;
/// Room for what a decoder has held back from the block before.
const CARRIED_BYTES: usize = 16;

pub enum Decoding {
    Utf8,
    /// encoding_rs would read ISO-8859-1 as Windows-1252.
    Latin1,
    Utf32 {
        is_big_endian: bool,
    },
    /// ASCII, and a table for the other 128 bytes.
    Dos {
        code_page: u16,
        table: &'static TableType,
    },
    Other(Decoder),
}

/// How far decoding got.
pub struct Decoded {
    pub used_bytes: usize,
    /// False if a malformed sequence stopped it. That sequence is among the used bytes.
    pub is_sound: bool,
}

impl Decoding {
    pub fn of(encoding: &'static Encoding) -> Decoding {
        if encoding == UTF_8 { Decoding::Utf8 } else { Decoding::Other(encoding.new_decoder_without_bom_handling()) }
    }

    /// The encoding that a file's first bytes prove, and the length of its byte-order mark.
    pub fn marked(head: &[u8]) -> Option<(Decoding, usize)> {
        match head {
            [0xff, 0xfe, 0, 0, ..] => Some((Decoding::Utf32 { is_big_endian: false }, 4)),
            [0, 0, 0xfe, 0xff, ..] => Some((Decoding::Utf32 { is_big_endian: true }, 4)),
            [1..=127, 0, 0, 0, ..] => Some((Decoding::Utf32 { is_big_endian: false }, 0)),
            [0, 0, 0, 1..=127, ..] => Some((Decoding::Utf32 { is_big_endian: true }, 0)),
            [1..=127, 0, 1..=127, 0, ..] => Some((Decoding::of(UTF_16LE), 0)),
            [0, 1..=127, 0, 1..=127, ..] => Some((Decoding::of(UTF_16BE), 0)),
            _ => Encoding::for_bom(head).map(|(encoding, mark_bytes)| (Decoding::of(encoding), mark_bytes)),
        }
    }

    /// Takes the names of the web, of IANA, of iconv and of Java, in any letter case and with any punctuation.
    pub fn named(name: &str) -> Result<Decoding, String> {
        let lower = name.trim().to_ascii_lowercase();
        // `x-` marks a name as unregistered, and a year may follow a standard's number.
        let bare = lower.strip_prefix("x-").unwrap_or(&lower).split(':').next().unwrap_or_default();
        let plain: String = bare.chars().filter(|c| !matches!(c, '-' | '_' | '.' | ' ')).collect();
        Decoding::of_alias(&plain)
            .or_else(|| Decoding::of_numbered_name(&plain))
            .or_else(|| Encoding::for_label_no_replacement(name.as_bytes()).map(Decoding::of))
            .ok_or_else(|| format!("the encoding {name} is not known; give another with --encoding"))
    }

    /// A declaration that could be read as ASCII is not in UTF-16 or UTF-32, whatever it says.
    pub fn declared(name: Option<&str>) -> Result<Decoding, String> {
        let decoding = name.map_or(Ok(Decoding::Utf8), Decoding::named)?;
        let is_wide = match &decoding {
            Decoding::Utf32 { .. } => true,
            Decoding::Other(decoder) => is_utf16(decoder),
            _ => false,
        };
        Ok(if is_wide { Decoding::Utf8 } else { decoding })
    }

    fn of_alias(plain: &str) -> Option<Decoding> {
        let encoding = match plain {
            // Files that claim ASCII and hold more are UTF-8, or get its error.
            "ascii" | "usascii" | "us" | "csascii" | "iso646us" | "iso646irv" | "isoir6" | "ansix341968"
            | "ansix341986" | "ascii7" => UTF_8,
            "utf8" | "utf8sig" | "utf8bom" | "csutf8" => UTF_8,
            "utf16"
            | "utf16le"
            | "csutf16"
            | "ucs2"
            | "ucs2le"
            | "iso10646ucs2"
            | "unicodelittle"
            | "unicodelittleunmarked" => UTF_16LE,
            "utf16be" | "ucs2be" | "unicodebig" | "unicodebigunmarked" => UTF_16BE,
            "utf32" | "utf32be" | "csutf32" | "ucs4" | "ucs4be" | "iso10646ucs4" | "csucs4" => {
                return Some(Decoding::Utf32 { is_big_endian: true });
            }
            "utf32le" | "ucs4le" => return Some(Decoding::Utf32 { is_big_endian: false }),
            "isoir100" => return Some(Decoding::Latin1),
            "isoir199" | "isoceltic" => return Decoding::of_iso_8859(14),
            "latin0" | "isoir203" | "iso885915fdis" => return Decoding::of_iso_8859(15),
            "isoir226" => return Decoding::of_iso_8859(16),
            "cspc8codepage437" => return Decoding::of_code_page(437),
            "cspc775baltic" => return Decoding::of_code_page(775),
            "cspc850multilingual" => return Decoding::of_code_page(850),
            "cspcp852" => return Decoding::of_code_page(852),
            "pcmultilingual850+euro" => return Decoding::of_code_page(858),
            "cpis" => return Decoding::of_code_page(861),
            "cspc862latinhebrew" => return Decoding::of_code_page(862),
            "cpgr" => return Decoding::of_code_page(869),
            "shiftjis" | "sjis" | "mskanji" | "windows31j" | "cswindows31j" | "pck" => SHIFT_JIS,
            "eucjp" | "eucjis" | "ujis" | "extendedunixcodepackedformatforjapanese" => EUC_JP,
            "iso2022jp" | "jis" => ISO_2022_JP,
            "gbk" | "csgbk" | "gb2312" | "gb231280" | "gb23121980" | "euccn" | "mswin936" => GBK,
            "gb18030" | "csgb18030" | "gb180302000" | "gb180302022" => GB18030,
            "big5" | "bigfive" | "big5hkscs" | "csbig5hkscs" => BIG5,
            "euckr" | "uhc" | "ksc5601" | "ksc56011987" | "ksx1001" => EUC_KR,
            "koi8r" => KOI8_R,
            "koi8u" | "cskoi8u" => KOI8_U,
            "tis620" | "cstis620" | "tis6202533" | "isoir166" => WINDOWS_874,
            "macroman" => MACINTOSH,
            "maccyrillic" => X_MAC_CYRILLIC,
            _ => return None,
        };
        Some(Decoding::of(encoding))
    }

    /// Such as `cp850`, `iso885915` and `latin9`.
    fn of_numbered_name(plain: &str) -> Option<Decoding> {
        let number_after = |prefixes: &[&str]| -> Option<u16> {
            prefixes.iter().find_map(|prefix| plain.strip_prefix(prefix)?.parse().ok())
        };
        if let Some(part) = number_after(&["iso8859", "csiso8859", "8859"]) {
            return Decoding::of_iso_8859(part);
        }
        if let Some(alphabet) = number_after(&["latin", "isolatin", "csisolatin", "l"]) {
            return Decoding::of_iso_8859(*LATIN_PARTS.get(usize::from(alphabet).checked_sub(1)?)?);
        }
        Decoding::of_code_page(number_after(&CODE_PAGE_PREFIXES)?)
    }

    fn of_iso_8859(part: u16) -> Option<Decoding> {
        match part {
            1 => Some(Decoding::Latin1),
            _ => Encoding::for_label(format!("iso-8859-{part}").as_bytes()).map(Decoding::of),
        }
    }

    /// By the number that Microsoft or IBM gave it.
    fn of_code_page(code_page: u16) -> Option<Decoding> {
        let encoding = match code_page {
            367 | 20127 | 65001 => UTF_8,
            819 => return Some(Decoding::Latin1),
            866 => IBM866,
            874 => WINDOWS_874,
            912 => return Decoding::of_iso_8859(2),
            915 => return Decoding::of_iso_8859(5),
            923 => return Decoding::of_iso_8859(15),
            932 | 943 => SHIFT_JIS,
            936 => GBK,
            949 => EUC_KR,
            950 => BIG5,
            1200 => UTF_16LE,
            1201 => UTF_16BE,
            1250..=1258 => Encoding::for_label(format!("windows-{code_page}").as_bytes())?,
            10000 => MACINTOSH,
            10007 => X_MAC_CYRILLIC,
            878 | 20866 => KOI8_R,
            21866 => KOI8_U,
            28591..=28606 => return Decoding::of_iso_8859(code_page - 28590),
            51932 => EUC_JP,
            54936 => GB18030,
            _ => return DECODING_TABLE_CP_MAP.get(&code_page).map(|table| Decoding::Dos { code_page, table }),
        };
        Some(Decoding::of(encoding))
    }

    /// The same for all names of one encoding, and for both byte orders.
    pub fn name(&self) -> String {
        match self {
            Decoding::Utf8 => "UTF-8".to_owned(),
            Decoding::Latin1 => "ISO-8859-1".to_owned(),
            Decoding::Utf32 { .. } => "UTF-32".to_owned(),
            Decoding::Dos { code_page, .. } => format!("IBM{code_page}"),
            Decoding::Other(decoder) if is_utf16(decoder) => "UTF-16".to_owned(),
            Decoding::Other(decoder) => decoder.encoding().name().to_owned(),
        }
    }

    /// Appends what can be decoded of `raw`. Unless these are the last bytes, a cut character is left unused.
    pub fn decode(&mut self, raw: &[u8], is_last: bool, text: &mut String) -> Decoded {
        match self {
            Decoding::Utf8 => decode_utf8(raw, is_last, text),
            Decoding::Latin1 => {
                text.push_str(&encoding_rs::mem::decode_latin1(raw));
                Decoded { used_bytes: raw.len(), is_sound: true }
            }
            Decoding::Utf32 { is_big_endian } => decode_utf32(raw, *is_big_endian, is_last, text),
            Decoding::Dos { table, .. } => decode_dos(raw, table, text),
            Decoding::Other(decoder) => {
                text.reserve(MAX_GROWTH * raw.len() + CARRIED_BYTES);
                let (result, used_bytes) = decoder.decode_to_string_without_replacement(raw, text, is_last);
                Decoded { used_bytes, is_sound: result == DecoderResult::InputEmpty }
            }
        }
    }
}

fn is_utf16(decoder: &Decoder) -> bool {
    [UTF_16LE, UTF_16BE].contains(&decoder.encoding())
}

fn decode_utf8(raw: &[u8], is_last: bool, text: &mut String) -> Decoded {
    match simdutf8::compat::from_utf8(raw) {
        Ok(all) => {
            text.push_str(all);
            Decoded { used_bytes: all.len(), is_sound: true }
        }
        Err(error) => {
            text.push_str(simdutf8::basic::from_utf8(&raw[..error.valid_up_to()]).unwrap_or_default());
            let is_cut = error.error_len().is_none() && !is_last;
            Decoded { used_bytes: error.valid_up_to() + usize::from(!is_cut), is_sound: is_cut }
        }
    }
}

fn decode_utf32(raw: &[u8], is_big_endian: bool, is_last: bool, text: &mut String) -> Decoded {
    let (units, cut) = raw.as_chunks::<4>();
    for (at, &unit) in units.iter().enumerate() {
        let code = if is_big_endian { u32::from_be_bytes(unit) } else { u32::from_le_bytes(unit) };
        match char::from_u32(code) {
            Some(character) => text.push(character),
            None => return Decoded { used_bytes: 4 * (at + 1), is_sound: false },
        }
    }
    if is_last {
        Decoded { used_bytes: raw.len(), is_sound: cut.is_empty() }
    } else {
        Decoded { used_bytes: raw.len() - cut.len(), is_sound: true }
    }
}

fn decode_dos(raw: &[u8], table: &TableType, text: &mut String) -> Decoded {
    for (at, &byte) in raw.iter().enumerate() {
        match table.decode_char_checked(byte) {
            Some(character) => text.push(character),
            None => return Decoded { used_bytes: at + 1, is_sound: false },
        }
    }
    Decoded { used_bytes: raw.len(), is_sound: true }
}
