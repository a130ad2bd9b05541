#include "storage/format/directory.hpp"

#include "storage/format/bytes.hpp"
#include "storage/format/checksum.hpp"
#include "storage/format/header.hpp"

namespace ouli::storage {

std::string encode_directory(const std::vector<Section>& sections) {
  std::string out;
  for (const Section& section : sections) {
    put<4>(out, static_cast<std::uint32_t>(section.type));
    put<crc_size>(out, section.crc);
    put<8>(out, section.offset);
    put<8>(out, section.size);
  }
  put<4>(out, sections.size());
  put<crc_size>(out, crc32c(out));
  out += magic;
  return out;
}

std::optional<std::vector<Section>> decode_directory(std::string_view bytes) {
  constexpr std::size_t max_directory_size = 1 << 20;
  if (bytes.size() > max_directory_size) return std::nullopt;
  std::vector<Section> sections;
  for (ByteReader in(bytes); in.rest().size() > trailer_size;) {
    sections.push_back({static_cast<SectionType>(in.fixed<4>()), static_cast<std::uint32_t>(in.fixed<crc_size>()),
                        in.fixed<8>(), in.fixed<8>()});
  }
  if (encode_directory(sections) != bytes) return std::nullopt;
  return sections;
}

std::string section_label(SectionType type) {
  std::string label;
  put<4>(label, static_cast<std::uint32_t>(type));
  return label;
}

}  // namespace ouli::storage
