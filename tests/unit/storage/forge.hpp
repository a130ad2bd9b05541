#pragma once

#include "storage/common/failure.hpp"
#include "storage/format/bytes.hpp"
#include "storage/format/checksum.hpp"
#include "storage/format/directory.hpp"
#include "storage/format/frame.hpp"
#include "storage/format/header.hpp"
#include "storage/reader/verify.hpp"

// Gets changed bytes past the checksums, to the code behind them. The fuzzer uses this too.
namespace ouli::testing {

/// Gives the CRC over the frames' CRCs.
inline std::uint32_t mend_frames(std::string& file) {
  using namespace storage;
  std::uint32_t frames_crc = 0;
  std::size_t offset = header_size;
  while (const std::optional<Frame> frame = parse_frame(std::string_view(file).substr(offset), offset)) {
    const std::size_t checked = frame->bytes.size() - crc_size;
    store<2>(&file[offset + frame->check_offset], position_check(offset, frame->bytes.substr(0, frame->check_offset)));
    store<crc_size>(&file[offset + checked], crc32c(frame->bytes.substr(0, checked)));
    frames_crc = crc32c(frame->crc_bytes(), frames_crc);
    offset += frame->bytes.size();
    if (frame->ends_part()) break;
  }
  return frames_crc;
}

inline void mend_directory(std::string& file, storage::FileHeader& header) {
  using namespace storage;
  if (header.directory_offset < header_size || header.directory_offset > file.size()) return;
  std::vector<Section> sections;
  for (ByteReader in(std::string_view(file).substr(header.directory_offset)); in.rest().size() > trailer_size;) {
    Section section{static_cast<SectionType>(in.fixed<4>()), static_cast<std::uint32_t>(in.fixed<4>()), in.fixed<8>(),
                    in.fixed<8>()};
    if (section.offset <= file.size())
      section.crc = crc32c(std::string_view(file).substr(section.offset, section.size));
    if (section.type == SectionType::index) header.index_crc = section.crc;
    sections.push_back(section);
  }
  file.resize(header.directory_offset);
  file += encode_directory(sections);
}

/// Makes every checksum of a first part agree with its bytes.
inline std::string with_checksums_mended(std::string file) {
  using namespace storage;
  if (file.size() < header_size) return file;
  FileHeader header = decode_header(file);
  const std::uint32_t frames_crc = mend_frames(file);
  if (header.sealed()) {
    mend_directory(file, header);
    header.frames_crc = frames_crc;
    header.file_size = file.size();
  }
  return file.replace(0, header_size, encode_header(header));
}

template <typename Action>
std::optional<Failure> failure_of(const Action& action) {
  try {
    action();
  } catch (const Failure& failure) {
    return failure;
  }
  return std::nullopt;
}

/// Calls every reading member, each whether or not the one before failed. Gives whether none did.
inline bool reads_well(const storage::Recording& recording) {
  bool well = true;
  const auto attempt = [&](const auto& action) { well = !failure_of(action) && well; };
  for (std::size_t index = 0; index < recording.size(); ++index) {
    attempt([&] { recording.find(recording.summary(index).request_hash); });
    attempt([&] { recording.first_with(recording.summary(index).previous_hash); });
    attempt([&] { recording.next_alike(index); });
    attempt([&] { recording.timing(index); });
    attempt([&] { recording.request(index); });
    attempt([&] { recording.glance(index); });
    attempt([&] { recording.response(index); });
    attempt([&] { recording.whole_answer(index); });
    attempt([&] {
      for (storage::ChunkCursor cursor = recording.chunks(index); cursor.next();) {
      }
    });
  }
  return well;
}

/// Reads a file in every way there is. Only Failure may come of that, and none at all once verify() has passed it.
inline bool verdict_holds(const std::filesystem::path& file, const storage::Key& key) {
  using storage::Recording;
  const bool verified = !failure_of([&] { storage::verify(file, key); });
  bool well = false;
  failure_of([&] { well = reads_well(*Recording::open(file, key)); });
  failure_of([&] { reads_well(*Recording::salvage(file, key)); });
  failure_of([&] { reads_well(*Recording::leftovers(file, key)); });
  return well || !verified;
}

}  // namespace ouli::testing
