#include "storage/reader/diagnosis.hpp"

#include "storage/common/failure.hpp"
#include "storage/format/bytes.hpp"
#include "storage/format/checksum.hpp"

namespace ouli::storage {
namespace {

constexpr auto absent = std::string_view::npos;
constexpr std::string_view mark_as_binary = "add \"*.ouli binary\" to .gitattributes";

[[noreturn]] void fail(const Mapping& file, const std::string& what, ErrorCode code = ErrorCode::corrupt) {
  throw Failure(code, file.path().string() + " " + what);
}

bool has_conflict_markers(std::string_view bytes) {
  const std::size_t start = bytes.starts_with("<<<<<<< ") ? 0 : bytes.find("\n<<<<<<< ");
  return start != absent && bytes.find("\n>>>>>>> ", start) != absent;
}

[[noreturn]] void fail_conflicted(const Mapping& file) {
  fail(file, "holds merge conflict markers, since git merged it as text; " + std::string(mark_as_binary) +
                 ", then pick a side with \"git checkout --ours\" or \"--theirs\", or let \"ouli merge\" join them");
}

bool line_ends_were_converted(std::string_view bytes) {
  if (!bytes.starts_with(magic) || bytes.substr(std::min(canary_offset, bytes.size())).starts_with(canary))
    return false;
  const std::string_view start = bytes.substr(0, 2 * header_size);
  return start.find("\r\n\x1a\r\n") != absent || start.find("\r\x1a\r") != absent ||
         start.find("\n\x1a\n") <= canary_offset;
}

/// Throws Failure where the file is something else that people find in a recording's place.
void refuse_impostor(const Mapping& file) {
  const std::string_view bytes = file.bytes();
  if (bytes.empty()) {
    fail(file, "is empty (it ends at offset 0), not a recording; restore it from version control or record it again");
  }
  if (!bytes.starts_with(magic) && has_conflict_markers(bytes)) fail_conflicted(file);
  if (bytes.substr(0, 64).find("version https://git-lfs.") != absent) {
    fail(file, "is a Git LFS pointer, not a recording; run \"git lfs pull\"");
  }
  if (line_ends_were_converted(bytes)) {
    fail(file, "was mangled by line-end conversion (CRLF and LF, as git's autocrlf does); " +
                   std::string(mark_as_binary) + ", then remove it and check it out again");
  }
  if (bytes.size() < header_size && magic.starts_with(bytes.substr(0, magic.size()))) {
    fail(file, "is truncated at offset " + std::to_string(bytes.size()) +
                   ", inside its header; restore it from version control or record it again");
  }
  if (bytes.size() < header_size || (!bytes.starts_with(magic) && !bytes.substr(canary_offset).starts_with(canary))) {
    fail(file, "is not an Ouli recording: it lacks " + std::string(magic) +
                   " at offset 0; \"ouli import\" converts HAR and JSONL files");
  }
}

}  // namespace

void fail_damaged(const Mapping& file, std::uint64_t offset, std::string_view what) {
  // A recorded body may hold such markers too, but real ones change the file's size.
  const FileHeader header = decode_header(file.bytes());
  if (header.sealed() && header.file_size < file.bytes().size() && has_conflict_markers(file.bytes())) {
    fail_conflicted(file);
  }
  fail(file, "is damaged at offset " + std::to_string(offset) + ": " + std::string(what) +
                 "; restore it from version control, or salvage it with \"ouli repair\"");
}

void fail_newer(const Mapping& file, std::uint64_t offset, std::string_view what, std::string_view to_do) {
  fail(file,
       "was made by a newer Ouli: it has " + std::string(what) + " at offset " + std::to_string(offset) +
           "; upgrade Ouli to " + std::string(to_do) + " it",
       ErrorCode::unsupported);
}

FileHeader checked_header(const Mapping& file) {
  refuse_impostor(file);
  // A copy, since a seal may be rewriting it: what is checked must be what is decoded.
  const std::string bytes(file.bytes().substr(0, header_size));
  const FileHeader header = decode_header(bytes);
  const bool whole = header_crc(bytes) == load<crc_size>(&bytes[header_crc_offset]);
  if (bytes.starts_with(magic) && header.version > format_version) {
    const std::string version = "format version " + std::to_string(header.version);
    if (whole) fail_newer(file, version_offset, version);
    fail(file, "has " + version + ", newer than the version " + std::to_string(format_version) +
                   " that this Ouli reads (or it is damaged at offset " + std::to_string(version_offset) +
                   "); upgrade Ouli");
  }
  if (!whole) fail_damaged(file, 0, "the header (128 bytes) fails its checksum");
  if (!bytes.starts_with(magic) || header.version == 0) fail_damaged(file, 0, "the header is malformed");
  if (const std::uint32_t unknown = header.features & ~feature::known) {
    fail_newer(file, features_offset, "required feature bit " + std::to_string(std::countr_zero(unknown)));
  }
  return header;
}

}  // namespace ouli::storage
