#include "storage/reader/part.hpp"

#include <algorithm>
#include <utility>

#include "storage/format/bytes.hpp"
#include "storage/format/checksum.hpp"
#include "storage/reader/diagnosis.hpp"

namespace ouli::storage {
namespace {

/// Sixteen bytes from here take in the header's CRC.
constexpr std::size_t sealed_watch_offset = 16;
/// Sixteen bytes from here are the salt, which sealing leaves alone.
constexpr std::size_t open_watch_offset = 104;

}  // namespace

Part::Part(const Path& path, std::size_t number, OnDamage on_damage, Pages pages)
    : mapping_(path, pages),
      number_(number),
      on_damage_(on_damage),
      header_(on_damage == OnDamage::skip ? header_despite_damage() : checked_header(mapping_)) {}

FileHeader Part::header_despite_damage() {
  const std::string_view bytes = mapping_.bytes();
  if (bytes.size() < header_size || header_crc(bytes) == load<crc_size>(&bytes[header_crc_offset])) {
    return checked_header(mapping_);
  }
  const std::optional<std::uint64_t> first = next_whole_frame(header_size);
  if (!first) return checked_header(mapping_);
  header_damaged_ = true;
  warnings_.push_back("skipped damage: the header of " + mapping_.path().string());
  FileHeader header = decode_header(bytes).opened(number_);
  header.features = frame_at(*first)->encrypted ? feature::encryption : 0;
  return header;
}

std::optional<Frame> Part::frame_at(std::uint64_t offset) const {
  const std::string_view bytes = mapping_.bytes();
  if (offset < header_size || offset >= bytes.size()) return std::nullopt;
  return parse_frame(bytes.substr(offset), address_of(number_, offset));
}

std::optional<Frame> Part::frame_from(std::uint64_t offset) const {
  if (const auto gap = gaps_.find(offset); gap != gaps_.end()) offset = gap->second;
  if (offset >= frames_end_) return std::nullopt;
  std::optional<Frame> frame = frame_at(offset);
  if (!frame) fail_damaged(mapping_, offset, "it changed while it was being read");
  return frame;
}

std::uint64_t Part::walk(std::uint64_t offset) {
  std::array<char, 1024 * crc_size> crcs{};  // gathered, because a call costs more than four bytes do
  std::size_t gathered = 0;
  while (!terminator_) {
    const std::optional<Frame> frame = frame_at(offset);
    if (!frame || !frame->crc_matches()) break;
    if (const std::optional<std::string> value = unreadable_value(*frame)) {
      if (!frame->belongs_here()) break;
      fail_newer(mapping_, offset, *value);
    }
    if (gathered == crcs.size()) frames_crc_ = crc32c({crcs.data(), std::exchange(gathered, 0)}, frames_crc_);
    gathered += frame->crc_bytes().copy(&crcs[gathered], crc_size);
    mapping_.release(frame->bytes);
    offset += frame->bytes.size();
    if (frame->type == FrameType::commit) ++commits_;
    if (frame->is_extension()) extension_frames_.push_back(frame->address);
    if (frame->type == FrameType::required_extension) has_required_extension_ = true;
    if (frame->ends_part()) {
      terminator_ = frame->type;
      footer_offset_ = offset;
    } else {
      frames_end_ = offset;
    }
  }
  frames_crc_ = crc32c({crcs.data(), gathered}, frames_crc_);
  return offset;
}

std::optional<std::uint64_t> Part::next_whole_frame(std::uint64_t offset) const {
  for (; offset < mapping_.bytes().size(); ++offset) {
    const std::optional<Frame> frame = frame_at(offset);
    if (frame && frame->belongs_here() && frame->crc_matches()) return offset;
  }
  return std::nullopt;
}

void Part::check_open() {
  const std::uint64_t size = mapping_.bytes().size();
  for (std::uint64_t offset = walk(header_size); !terminator_ && offset < size;) {
    const std::optional<std::uint64_t> resumed = next_whole_frame(offset + 1);
    const std::string place = std::to_string(resumed.value_or(size) - offset) + " bytes at offset " +
                              std::to_string(offset) + " of " + mapping_.path().string();
    if (!resumed) {
      warnings_.push_back("dropped a torn tail: " + place);
      break;
    }
    if (on_damage_ == OnDamage::refuse) fail_damaged(mapping_, offset, "a frame fails its checksum");
    warnings_.push_back("skipped damage: " + place);
    gaps_[offset] = *resumed;
    offset = walk(*resumed);
  }
  watch(open_watch_offset, frames_end_ == header_size ? canary_offset : frames_end_);
}

void Part::check_sealed() {
  const std::uint64_t size = mapping_.bytes().size();
  watch(sealed_watch_offset, size);
  if (size != header_.file_size) {
    fail_damaged(mapping_, std::min(size, header_.file_size),
                 std::string(size < header_.file_size ? "it is truncated" : "bytes were added") + ", as it was " +
                     std::to_string(header_.file_size) + " bytes long when sealed");
  }
  const std::uint64_t end = walk(header_size);
  if (!terminator_) fail_damaged(mapping_, end, "a frame fails its checksum");
  if (frames_crc_ != header_.frames_crc) {
    fail_damaged(mapping_, header_size, "the frames are not those that were sealed");
  }
  check_footer();
}

void Part::check_footer() {
  const std::string_view bytes = mapping_.bytes();
  const std::uint64_t directory = header_.directory_offset;
  if (directory < footer_offset_ || directory > bytes.size()) fail_damaged(mapping_, 0, "the header is malformed");
  auto sections = decode_directory(bytes.substr(directory));
  if (!sections) fail_damaged(mapping_, directory, "the section directory fails its checksum");
  sections_ = std::move(*sections);
  std::ranges::sort(sections_, {}, [](const Section& section) { return std::pair(section.offset, section.size); });

  std::uint64_t covered = footer_offset_;
  const auto check_padding = [&](std::uint64_t end) {
    const std::size_t stray = bytes.substr(0, end).find_first_not_of('\0', covered);
    if (stray != std::string_view::npos) fail_damaged(mapping_, stray, "padding is not zero");
  };
  for (const Section& section : sections_) {
    if (section.offset < covered || section.offset > directory || section.size > directory - section.offset) {
      fail_damaged(mapping_, directory, "a section lies outside the footer");
    }
    check_padding(section.offset);
    if (crc32c(bytes.substr(section.offset, section.size)) != section.crc) {
      fail_damaged(
          mapping_, section.offset,
          section.type == SectionType::index ? "the index fails its checksum" : "a section fails its checksum");
    }
    covered = section.offset + section.size;
  }
  check_padding(directory);
  const std::optional<Section> index = section(SectionType::index);
  if (!index || index->crc != header_.index_crc) fail_damaged(mapping_, directory, "the index is not the header's");
}

std::optional<Section> Part::section(SectionType type) const {
  const auto found = std::ranges::find(sections_, type, &Section::type);
  if (found == sections_.end()) return std::nullopt;
  return *found;
}

void Part::watch(std::size_t header_offset, std::uint64_t end) {
  watches_[0].at = mapping_.bytes().data() + header_offset;
  watches_[1].at = mapping_.bytes().data() + end - sizeof(Watch::bytes);
  for (Watch& watch : watches_) std::memcpy(watch.bytes.data(), watch.at, watch.bytes.size());
}

bool Part::intact() const {
  for (const Watch& watch : watches_) {
    if (std::memcmp(watch.at, watch.bytes.data(), watch.bytes.size()) != 0) return false;
  }
  return !mapping_.faulted();
}

}  // namespace ouli::storage
