//! A zip archive that is read by its directory. Its members can be read at once, on any threads.

use std::fs::File;
use std::io::{self, Read, Take};
use std::sync::Arc;

use rawzip::{FileReader, RangeReader, ReaderAt, ZipLocator};

use super::zip_content::{Content, Header, Packed, file_name};
use super::{Archive, Damage, Member, Wanted, by_name, only_schema_part};
use crate::xml::{Bytes, Files};

/// Holds any one record of the directory: its name, extra field and comment have up to 64 KB each.
const RECORD_BYTES: usize = 256 << 10;

type Storage = Arc<dyn ReaderAt + Send + Sync>;

pub struct Directory {
    storage: Storage,
    /// In the order of their names.
    records: Vec<Record>,
}

struct Record {
    name: String,
    header_offset: u64,
    packed_bytes: u64,
    bytes: u64,
    checksum: u32,
}

impl Directory {
    /// `None` if the directory is lost or damaged.
    pub fn of_file(file: File) -> Option<Directory> {
        let length = file.metadata().ok()?.len();
        Directory::read(Arc::new(FileReader::from(file)), length)
    }

    pub fn of_bytes(bytes: Vec<u8>) -> Option<Directory> {
        let length = bytes.len() as u64;
        Directory::read(Arc::new(bytes), length)
    }

    fn read(storage: Storage, length: u64) -> Option<Directory> {
        let mut buffer = vec![0; RECORD_BYTES];
        let archive = ZipLocator::new().locate_in_reader(storage.clone(), &mut buffer, length).ok()?;
        let mut entries = archive.entries(&mut buffer);
        let mut records = Vec::new();
        let mut first_offset = archive.directory_offset();
        let mut count = 0;
        while let Some(entry) = entries.next_entry().ok()? {
            count += 1;
            first_offset = first_offset.min(entry.local_header_offset());
            if let Some(name) = file_name(entry.file_path().as_bytes()) {
                records.push(Record {
                    name,
                    header_offset: entry.local_header_offset(),
                    packed_bytes: entry.compressed_size_hint(),
                    bytes: entry.uncompressed_size_hint(),
                    checksum: entry.crc32(),
                });
            }
        }
        // In an archive that is cut off, the last directory may be that of a member which is an archive itself.
        if first_offset != 0 || count < archive.entries_hint() {
            return None;
        }
        records.sort_by(|a, b| by_name(&a.name, &b.name));
        Some(Directory { storage, records })
    }

    pub fn into_archive(self, mut wanted: Wanted) -> Archive {
        let directory = Arc::new(self);
        let files = directory.clone();
        let members = (0..directory.records.len()).filter_map(move |at| {
            let record = &directory.records[at];
            if !wanted(&record.name) {
                return directory.misnaming(record).map(Err);
            }
            let directory = directory.clone();
            Some(Ok(Member {
                name: record.name.clone(),
                bytes: Some(record.bytes),
                packed_bytes: record.packed_bytes,
                open: Box::new(move || directory.content(&directory.records[at])),
            }))
        });
        Archive { members: Box::new(members), files }
    }

    /// No checksum covers a name, and a damaged one would make a document seem to be some other file.
    fn misnaming(&self, record: &Record) -> Option<Damage> {
        let header = Header::read(&mut RangeReader::new(self.storage.clone(), record.header_offset..u64::MAX)).ok()?;
        let name = file_name(&header.written_name).filter(|name| *name != record.name)?;
        Some(Damage { cause: format!("the directory calls that member {}", record.name), after: Some(name) })
    }

    /// Of two members with one name, the later one counts.
    fn find(&self, name: &str) -> Option<&Record> {
        let end = self.records.partition_point(|record| by_name(&record.name, name).is_le());
        self.records[..end].last().filter(|record| record.name == name)
    }

    fn content(&self, record: &Record) -> io::Result<Bytes> {
        let mut input = RangeReader::new(self.storage.clone(), record.header_offset..u64::MAX);
        let header = Header::read(&mut input)?;
        let data = Data { bytes: input.take(record.packed_bytes), checksum: record.checksum };
        Ok(Box::new(Content::new(&header, data)?))
    }
}

impl Files for Directory {
    fn contains(&self, name: &str) -> bool {
        self.find(name).is_some()
    }

    fn schema_part(&self, file_name: &str) -> Option<String> {
        only_schema_part(self.records.iter().map(|record| &record.name), file_name)
    }

    fn open(&self, name: &str) -> io::Result<Bytes> {
        self.content(self.find(name).ok_or(io::ErrorKind::NotFound)?)
    }
}

struct Data {
    bytes: Take<RangeReader<Storage>>,
    checksum: u32,
}

impl Read for Data {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(buffer)
    }
}

impl Packed for Data {
    fn stated_checksum(&mut self) -> io::Result<u32> {
        Ok(self.checksum)
    }
}
