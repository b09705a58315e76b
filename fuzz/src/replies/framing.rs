//! The three framings, written without the client's code so that they can judge it.

use brakegate_protocol::modbus::Endpoint;

static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

#[derive(Clone, Copy, PartialEq)]
pub enum Framing {
    Tcp,
    Rtu,
    Ascii,
}

#[derive(Clone, Debug)]
pub struct Frame {
    /// Zeros in a serial frame.
    pub transaction: [u8; 2],
    pub unit: u8,
    /// From the function code on.
    pub pdu: Vec<u8>,
}

impl Framing {
    pub fn of(endpoint: &Endpoint) -> Self {
        match endpoint {
            Endpoint::Tcp { .. } => Self::Tcp,
            Endpoint::RtuOverTcp { .. } | Endpoint::Serial { .. } => Self::Rtu,
            Endpoint::AsciiOverTcp { .. } | Endpoint::AsciiSerial { .. } => Self::Ascii,
        }
    }

    /// `body` is the unit and what follows it.
    pub fn seal(self, transaction: [u8; 2], body: &[u8]) -> Vec<u8> {
        match self {
            Self::Tcp => [&transaction, &[0, 0], &(body.len() as u16).to_be_bytes(), body].concat(),
            Self::Rtu => [body, &CRC.checksum(body).to_le_bytes()].concat(),
            Self::Ascii => {
                let check = [sum(body).wrapping_neg()];
                let digits = body.iter().chain(&check).flat_map(|byte| [byte >> 4, byte & 15]);
                let digits = digits.map(|digit| b"0123456789ABCDEF"[usize::from(digit)]);
                [b':'].into_iter().chain(digits).chain(*b"\r\n").collect()
            }
        }
    }

    /// Panics unless `bytes` are one frame, just as the standard has it.
    pub fn request(self, bytes: &[u8]) -> Frame {
        let frame = self.frames_at(bytes).pop().expect("a sound request");
        assert_eq!(self.seal(frame.transaction, &[&[frame.unit], &frame.pdu[..]].concat()), bytes);
        frame
    }

    /// Wherever they start, and even if they overlap.
    pub fn sound_frames(self, bytes: &[u8]) -> Vec<Frame> {
        (0..bytes.len()).flat_map(|start| self.frames_at(&bytes[start..])).collect()
    }

    fn frames_at(self, bytes: &[u8]) -> Vec<Frame> {
        let frame = |transaction, body: &[u8]| {
            let (&unit, pdu) = body.split_first()?;
            Some(Frame { transaction, unit, pdu: pdu.into() })
        };
        match (self, bytes) {
            // Some devices count one byte too few.
            (Self::Tcp, &[high, low, 0, 0, 0, length, ref body @ ..]) => {
                Vec::from_iter(frame([high, low], &body[..body.len().min(1 + usize::from(length))]))
            }
            (Self::Rtu, [_, 1..=6 | 15 | 16 | 0x80.., ..]) => {
                let mut digest = CRC.digest();
                let ends = (0..bytes.len().min(270)).filter(|&last| {
                    digest.update(&bytes[last..=last]);
                    last > 2 && digest.clone().finalize() == 0
                });
                ends.filter_map(|last| frame([0; 2], &bytes[..last - 1])).collect()
            }
            // The highest bit may be the parity.
            (Self::Ascii, [b':' | 0xba, text @ ..]) => {
                let digit = |byte: u8| Some(char::from(byte & 0x7f).to_digit(16)? as u8);
                let pairs = text.as_chunks().0.iter();
                let body: Vec<_> =
                    pairs.map_while(|&[high, low]| Some(digit(high)? << 4 | digit(low)?)).collect();
                let end = text.get(2 * body.len()).map(|byte| byte & 0x7f);
                let is_sound = matches!(end, Some(b'\r' | b'\n')) && sum(&body) == 0;
                let body = body.split_last().filter(|_| is_sound);
                Vec::from_iter(body.and_then(|(_, body)| frame([0; 2], body)))
            }
            _ => Vec::new(),
        }
    }
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}
