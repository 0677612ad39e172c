//! `format-number`, with the default decimal format of XPath 3.1.

use crate::atomic::{Atomic, Failure, Mode, check_string_bytes, quoted};

const PER_MILLE: char = '\u{2030}';

pub struct Picture {
    positive: SubPicture,
    negative: SubPicture,
}

/// How the numbers of one sign are written.
#[derive(Clone)]
struct SubPicture {
    prefix: String,
    suffix: String,
    /// By how many digits a percent or per-mille sign moves the point.
    shift: isize,
    min_whole_digits: usize,
    min_fraction_digits: usize,
    max_fraction_digits: usize,
    /// How many digits lie between the point and each comma before it, in rising order.
    whole_commas: Vec<usize>,
    /// The size of the groups, if they are regular and so repeat without end.
    group_size: Option<usize>,
    /// Likewise for the commas after the point.
    fraction_commas: Vec<usize>,
    exponent: Option<Exponent>,
}

#[derive(Clone, Copy)]
struct Exponent {
    min_digits: usize,
    /// How many digits the mantissa has before its point.
    whole_digits: usize,
}

impl Picture {
    pub fn parse(text: &str) -> Result<Picture, Failure> {
        Picture::of_sub_pictures(text).map_err(|fault| {
            Failure::new("FODF1310", format!("{} is no picture such as \"#,##0.00\": {fault}", quoted(text)))
        })
    }

    fn of_sub_pictures(text: &str) -> Result<Picture, &'static str> {
        let Some((positive, negative)) = text.split_once(';') else {
            let positive = SubPicture::parse(text)?;
            let negative = SubPicture { prefix: format!("-{}", positive.prefix), ..positive.clone() };
            return Ok(Picture { positive, negative });
        };
        if negative.contains(';') {
            return Err("it has more than one `;`");
        }
        Ok(Picture { positive: SubPicture::parse(positive)?, negative: SubPicture::parse(negative)? })
    }

    pub fn format(&self, number: &Atomic) -> Result<String, Failure> {
        if number.is_nan() {
            return Ok("NaN".into());
        }
        let is_negative = match number {
            Atomic::Decimal(decimal) if decimal.is_zero() => false,
            _ => number.as_f64().is_some_and(f64::is_sign_negative),
        };
        let sub_picture = if is_negative { &self.negative } else { &self.positive };
        // This mode writes no exponent.
        let text = number.to_text(Mode::Compatible);
        let magnitude = text.trim_start_matches('-');
        let mut result = sub_picture.prefix.clone();
        if number.as_f64().is_some_and(f64::is_infinite) {
            result.push_str(magnitude);
        } else {
            sub_picture.write(Digits::of(magnitude), &mut result);
        }
        result.push_str(&sub_picture.suffix);
        check_string_bytes(result.len())?;
        Ok(result)
    }
}

fn is_digit_sign(c: char) -> bool {
    c.is_ascii_digit() || c == '#'
}

fn is_active(c: char) -> bool {
    is_digit_sign(c) || c == '.' || c == ','
}

/// By how many digits the sub-picture's percent or per-mille sign moves the point.
fn shift_of(text: &str) -> isize {
    if text.contains('%') {
        2
    } else if text.contains(PER_MILLE) {
        3
    } else {
        0
    }
}

/// How many digit signs come before each comma.
fn comma_positions(signs: impl Iterator<Item = char>) -> Vec<usize> {
    let mut positions = Vec::new();
    for (at, sign) in signs.enumerate() {
        if sign == ',' {
            positions.push(at - positions.len());
        }
    }
    positions
}

impl SubPicture {
    fn parse(text: &str) -> Result<SubPicture, &'static str> {
        let (Some(first), Some(last)) = (text.find(is_active), text.rfind(is_active)) else {
            return Err("it has no digit");
        };
        let active = &text[first..=last];
        let (mantissa, exponent) = match active.split_once('e') {
            Some((mantissa, exponent)) => (mantissa, Some(exponent)),
            None => (active, None),
        };
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let scale_signs = text.matches(['%', PER_MILLE]).count();
        check_mantissa(mantissa, whole, fraction)?;
        if scale_signs + usize::from(exponent.is_some()) > 1 {
            return Err("it has more than one percent sign, per-mille sign or exponent");
        }
        if exponent.is_some_and(|exponent| !exponent.bytes().all(|byte| byte.is_ascii_digit())) {
            return Err("an exponent may only have digits");
        }

        let mandatory_digits = |part: &str| part.bytes().filter(u8::is_ascii_digit).count();
        let whole_commas = comma_positions(whole.chars().rev());
        let mut sub_picture = SubPicture {
            prefix: text[..first].into(),
            suffix: text[last + 1..].into(),
            shift: shift_of(text),
            min_whole_digits: mandatory_digits(whole),
            min_fraction_digits: mandatory_digits(fraction),
            max_fraction_digits: fraction.matches(is_digit_sign).count(),
            group_size: regular_group_size(&whole_commas, whole.matches(is_digit_sign).count()),
            whole_commas,
            fraction_commas: comma_positions(fraction.chars()),
            exponent: exponent
                .map(|exponent| Exponent { min_digits: exponent.len(), whole_digits: mandatory_digits(whole) }),
        };
        // The standard adjusts the minimums, so that every number shows a digit.
        if sub_picture.min_whole_digits == 0 && sub_picture.max_fraction_digits == 0 {
            if exponent.is_some() {
                sub_picture.min_fraction_digits = 1;
                sub_picture.max_fraction_digits = 1;
            } else {
                sub_picture.min_whole_digits = 1;
            }
        }
        if sub_picture.min_whole_digits == 0 && exponent.is_some() && whole.contains('#') {
            sub_picture.min_whole_digits = 1;
        }
        Ok(sub_picture)
    }

    fn write(&self, mut digits: Digits, result: &mut String) {
        let mut power = 0;
        if !digits.significant.is_empty() {
            digits.point += self.shift;
            if let Some(exponent) = self.exponent {
                power = digits.point - exponent.whole_digits as isize;
                digits.point -= power;
            }
        }
        digits.round(self.max_fraction_digits);

        let whole_digits = self.min_whole_digits.max(digits.point.max(0) as usize);
        for following in (0..whole_digits).rev() {
            result.push(digits.at(digits.point - 1 - following as isize));
            let has_comma = match self.group_size {
                Some(size) => following.is_multiple_of(size),
                None => self.whole_commas.binary_search(&following).is_ok(),
            };
            if has_comma && following > 0 {
                result.push(',');
            }
        }
        let needed = (digits.significant.len() as isize - digits.point).max(0) as usize;
        // Zero shows one digit at least.
        let fraction_digits = needed.max(self.min_fraction_digits).max(usize::from(whole_digits == 0));
        for preceding in 0..fraction_digits {
            if preceding == 0 {
                result.push('.');
            } else if self.fraction_commas.binary_search(&preceding).is_ok() {
                result.push(',');
            }
            result.push(digits.at(digits.point + preceding as isize));
        }
        if let Some(exponent) = self.exponent {
            let magnitude = power.unsigned_abs().to_string();
            result.push_str(if power < 0 { "e-" } else { "e" });
            result.push_str(&"0".repeat(exponent.min_digits.saturating_sub(magnitude.len())));
            result.push_str(&magnitude);
        }
    }
}

fn check_mantissa(mantissa: &str, whole: &str, fraction: &str) -> Result<(), &'static str> {
    let is_digit = |c: char| c.is_ascii_digit();
    if !mantissa.contains(is_digit_sign) {
        Err("it has no digit")
    } else if !mantissa.chars().all(is_active) {
        Err("other text stands among its digits")
    } else if fraction.contains('.') {
        Err("it has more than one point")
    } else if mantissa.contains(",,") || whole.ends_with(',') || fraction.starts_with(',') {
        Err("a comma must stand between digits")
    } else if whole.trim_start_matches(['#', ',']).contains('#')
        || fraction.trim_start_matches(|c| is_digit(c) || c == ',').contains(is_digit)
    {
        Err("`#` must be further from the point than `0`")
    } else {
        Ok(())
    }
}

/// Groups are regular if a comma stands at each multiple of their size among so many digit signs, and nowhere else.
fn regular_group_size(commas: &[usize], digit_signs: usize) -> Option<usize> {
    let size = *commas.first()?;
    let are_multiples = (1..).zip(commas).all(|(count, &comma)| comma == count * size);
    (are_multiples && digit_signs <= (commas.len() + 1) * size).then_some(size)
}

/// A number without its sign. 0.025 has the digits `25`, and its point at -1.
struct Digits {
    /// In ASCII, with no zero at either end.
    significant: Vec<u8>,
    /// How many of the digits come before the point.
    point: isize,
}

impl Digits {
    fn of(magnitude: &str) -> Digits {
        let (whole, fraction) = magnitude.split_once('.').unwrap_or((magnitude, ""));
        let all = whole.bytes().chain(fraction.bytes());
        let significant: Vec<u8> = all.skip_while(|&digit| digit == b'0').collect();
        let point = significant.len() as isize - fraction.len() as isize;
        let mut digits = Digits { significant, point };
        digits.trim();
        digits
    }

    fn trim(&mut self) {
        while self.significant.pop_if(|digit| *digit == b'0').is_some() {}
        if self.significant.is_empty() {
            self.point = 0;
        }
    }

    fn at(&self, index: isize) -> char {
        let digit = usize::try_from(index).ok().and_then(|index| self.significant.get(index));
        digit.map_or('0', |&digit| digit.into())
    }

    /// Halves go to the even digit.
    fn round(&mut self, fraction_digits: usize) {
        let kept = self.point + fraction_digits as isize;
        let is_half = self.at(kept) == '5' && kept + 1 == self.significant.len() as isize;
        let goes_up = if is_half { "13579".contains(self.at(kept - 1)) } else { self.at(kept) >= '5' };
        self.significant.truncate(kept.max(0) as usize);
        if goes_up {
            while self.significant.pop_if(|digit| *digit == b'9').is_some() {}
            match self.significant.last_mut() {
                Some(digit) => *digit += 1,
                None => {
                    self.significant.push(b'1');
                    self.point += 1;
                }
            }
        }
        self.trim();
    }
}
