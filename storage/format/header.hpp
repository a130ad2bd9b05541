#pragma once

#include <string>
#include <string_view>

#include "ouli/message.hpp"

namespace ouli::storage {

constexpr std::string_view magic = "OULIRECR";
constexpr std::uint32_t format_version = 1;
constexpr std::size_t header_size = 128;
constexpr std::size_t version_offset = 8;
constexpr std::size_t header_crc_offset = 24;
constexpr std::size_t features_offset = 88;
constexpr std::size_t header_flags_offset = 94;
/// Any conversion of line ends changes these bytes.
constexpr std::string_view canary = "\r\n\x1a\n";
constexpr std::size_t canary_offset = 120;

/// What a reader must understand to read a file.
namespace feature {
constexpr std::uint32_t encryption = 1;
/// Of a sealed first part. While a take is open, the type of such a frame stops a reader that lacks this feature.
constexpr std::uint32_t required_extensions = 2;
constexpr std::uint32_t known = encryption | required_extensions;
}  // namespace feature

/// Of an open take: it began as a copy of the recording beside it, and so hides that.
constexpr std::uint16_t header_flag_copy = 1;

using Salt = std::array<std::uint8_t, 16>;

/// The start of every part. The fields that describe its content are zero until it is sealed.
struct FileHeader {
  std::uint32_t version = format_version;
  std::uint32_t interactions = 0;
  std::uint64_t file_size = 0;
  std::uint32_t index_crc = 0;
  std::uint64_t created_ns = 0;
  std::uint64_t modified_ns = 0;
  Digest recording_id{};
  std::uint64_t directory_offset = 0;
  std::uint32_t features = 0;
  std::uint16_t part = 0;  ///< from 0
  std::uint16_t flags = 0;
  std::uint32_t frames_crc = 0;  ///< over the frames' own CRCs, in order
  std::uint32_t key_check = 0;
  Salt salt{};
  std::uint16_t part_count = 0;

  bool sealed() const { return file_size != 0; }
  bool encrypted() const { return (features & feature::encryption) != 0; }
  /// What another open part of the same take starts with.
  FileHeader opened(std::size_t part_number) const;
};

std::string encode_header(const FileHeader& header);
/// Checks nothing.
FileHeader decode_header(std::string_view bytes);
/// What the CRC field of these header_size bytes should hold.
std::uint32_t header_crc(std::string_view bytes);

}  // namespace ouli::storage
