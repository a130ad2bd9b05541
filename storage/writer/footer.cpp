#include "storage/writer/footer.hpp"

#include <algorithm>
#include <cassert>

#include "storage/common/clock.hpp"
#include "storage/common/sha256.hpp"
#include "storage/format/checksum.hpp"
#include "storage/format/contents.hpp"
#include "storage/reader/scan.hpp"

namespace ouli::storage {
namespace {

/// Writes what follows one part's frames.
class Footer {
 public:
  Footer(const Part& part, std::size_t number, Cipher* cipher)
      : file_(part.mapping().path(), File::Access::write),
        number_(number),
        cipher_(cipher),
        end_(part.footer_offset()) {
    // An earlier attempt may have left some of its own.
    if (part.mapping().bytes().size() > end_) file_.truncate(end_);
  }

  void add(SectionType type, std::string_view bytes) {
    static constexpr std::array<char, entry_size> zeros{};
    const std::size_t alignment = type == SectionType::index ? entry_size : 8;
    const std::uint64_t offset = (end_ + alignment - 1) / alignment * alignment;
    std::string encrypted;
    if (cipher_ != nullptr && type != SectionType::parts) {
      cipher_->encrypt(encrypted, address_of(number_, offset), section_label(type), bytes);
      bytes = encrypted;
    }
    file_.write(end_, std::array{std::string_view(zeros.data(), offset - end_), bytes});
    sections_.push_back({type, crc32c(bytes), offset, bytes.size()});
    end_ = offset + bytes.size();
  }

  /// Gives the bytes of the header. The index must have been the first section.
  std::string finish(FileHeader header) {
    assert(!sections_.empty() && sections_.front().type == SectionType::index);
    const std::string directory = encode_directory(sections_);
    file_.write(end_, directory);
    header.index_crc = sections_.front().crc;
    header.directory_offset = end_;
    header.file_size = end_ + directory.size();
    std::string bytes = encode_header(header);
    // A first part whose new header is lost with the power still reads, as an open take; a further part would not.
    if (number_ == 0) file_.sync();
    file_.write(0, bytes);
    if (number_ != 0) file_.sync();
    return bytes;
  }

 private:
  File file_;
  std::size_t number_;
  Cipher* cipher_;
  std::uint64_t end_;
  std::vector<Section> sections_;
};

}  // namespace

void write_footers(const Path& first, const std::optional<Key>& key) {
  Log log(first, {first}, OnDamage::refuse, Pages::let_go);
  if (log.sealed()) return;
  log.unlock(key);
  if (log.parts().back()->terminator() != FrameType::last) {
    log.fail(address_of(log.parts().size() - 1, log.parts().back()->mapping().bytes().size()),
             "it was truncated while it was being recorded");
  }
  std::optional<Cipher> cipher;
  if (log.header().encrypted()) cipher.emplace(key.value(), log.header().salt);

  const Scan found = scan(log);
  const Sections<std::string> sections = build_sections(found.rows, log.parts().size(), found.metadata);
  Digest id{};
  if (!found.rows.empty()) id = chain_hash(found.rows.front().commit.fingerprint, {});

  std::string later_headers;
  for (std::size_t number = log.parts().size(); number-- > 0;) {
    const Part& part = *log.parts()[number];
    Footer footer(part, number, cipher ? &*cipher : nullptr);
    footer.add(SectionType::index, sections.indexes[number]);
    if (number == 0) {
      footer.add(SectionType::lookup, sections.lookup);
      footer.add(SectionType::strings, sections.strings);
      footer.add(SectionType::timelines, sections.timelines);
      footer.add(SectionType::metadata, sections.metadata);
      if (found.dictionary != 0) footer.add(SectionType::dictionary, encode_reference(found.dictionary));
      if (!later_headers.empty()) footer.add(SectionType::parts, later_headers);
    }
    FileHeader header = log.header().opened(number);
    if (number == 0 && std::ranges::any_of(log.parts(), &Part::has_required_extension)) {
      header.features |= feature::required_extensions;
    }
    header.interactions = sections.indexes[number].size() / entry_size;
    header.modified_ns = header.created_ns == 0 ? 0 : now_ns();
    header.recording_id = cipher ? cipher->keyed(id) : id;
    header.frames_crc = part.frames_crc();
    header.part_count = log.parts().size();
    later_headers.insert(0, footer.finish(header));
  }
}

}  // namespace ouli::storage
