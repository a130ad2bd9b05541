#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ouli::storage {

enum class SectionType : std::uint32_t {
  index = 1,
  lookup = 2,
  strings = 3,
  metadata = 4,
  dictionary = 5,
  timelines = 6,
  parts = 7,  ///< the only one that is never encrypted
};

struct Section {
  SectionType type{};
  std::uint32_t crc = 0;
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
};

/// The count of sections, the directory's CRC and the magic.
constexpr std::size_t trailer_size = 16;

std::string encode_directory(const std::vector<Section>& sections);
/// `bytes` run to the end of the file. Nothing if they are malformed or fail their CRC.
std::optional<std::vector<Section>> decode_directory(std::string_view bytes);
/// What an encrypted section is bound to, beside its address.
std::string section_label(SectionType type);

}  // namespace ouli::storage
