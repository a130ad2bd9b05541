#include "storage/reader/rewritable.hpp"

#include <string>
#include <string_view>
#include <vector>

#include "storage/common/failure.hpp"
#include "storage/format/contents.hpp"
#include "storage/reader/diagnosis.hpp"
#include "storage/reader/recording_state.hpp"

namespace ouli::storage {
namespace {

[[noreturn]] void refuse_rewrite(const Part& part, std::uint64_t offset, std::string_view what) {
  fail_newer(part.mapping(), offset, what, "change");
}

/// From the directory itself, since a part that is being salvaged has not read it. None where that is damaged.
std::vector<Section> listed_sections(const Part& part) {
  const std::string_view bytes = part.mapping().bytes();
  const FileHeader& header = part.header();
  if (!header.sealed() || header.directory_offset > bytes.size()) return {};
  return decode_directory(bytes.substr(header.directory_offset)).value_or(std::vector<Section>());
}

void require_known_outside_frames(const Part& part) {
  if ((part.header().flags & ~header_flag_copy) != 0)
    refuse_rewrite(part, header_flags_offset, "an unknown header flag");
  const std::size_t known_metadata = metadata_size + (part.header().encrypted() ? Cipher::overhead : 0);
  for (const Section& section : listed_sections(part)) {
    if (section.type < SectionType::index || section.type > SectionType::parts) {
      refuse_rewrite(part, section.offset,
                     "a section of type " + std::to_string(static_cast<std::uint32_t>(section.type)));
    }
    if (section.type == SectionType::metadata && section.size > known_metadata) {
      refuse_rewrite(part, section.offset, "further fields in the metadata");
    }
  }
}

void require_known_frame(const Log& log, const Frame& frame) {
  const auto refuse = [&](const std::string& what) {
    refuse_rewrite(*log.parts()[part_of(frame.address)], offset_of(frame.address),
                   what + "a frame of type " + std::to_string(static_cast<unsigned>(frame.type)));
  };
  if (!frame.has_known_type()) refuse("");
  // A chunk is all data, and not worth decrypting.
  if (frame.type == FrameType::chunk) return;
  Bytes content;
  try {
    content = log.decrypted(frame);
  } catch (const Failure&) {
    if (log.salvaging()) return;
    throw;
  }
  if (const auto ignored = ignored_in(frame.type, content.view)) refuse(std::string(*ignored) + " in ");
}

}  // namespace

void require_known_header_and_sections(const Recording& source) {
  for (const auto& log : source.state().logs) {
    for (const auto& part : log->parts()) require_known_outside_frames(*part);
  }
}

void require_all_known(const Recording& source) {
  require_known_header_and_sections(source);
  for (const auto& log : source.state().logs) {
    log->for_each_frame([&](const Frame& frame) { require_known_frame(*log, frame); });
  }
}

}  // namespace ouli::storage
