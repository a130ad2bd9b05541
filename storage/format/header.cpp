#include "storage/format/header.hpp"

#include "storage/format/bytes.hpp"
#include "storage/format/checksum.hpp"

namespace ouli::storage {

FileHeader FileHeader::opened(std::size_t part_number) const {
  return {.created_ns = created_ns,
          .modified_ns = created_ns,
          .features = features & ~feature::required_extensions,
          .part = static_cast<std::uint16_t>(part_number),
          .key_check = key_check,
          .salt = salt};
}

std::string encode_header(const FileHeader& header) {
  std::string out(magic);
  put<4>(out, header.version);
  put<4>(out, header.interactions);
  put<8>(out, header.file_size);
  put<crc_size>(out, 0);
  put<4>(out, header.index_crc);
  put<8>(out, header.created_ns);
  put<8>(out, header.modified_ns);
  out += as_text(header.recording_id);
  put<8>(out, header.directory_offset);
  put<4>(out, header.features);
  put<2>(out, header.part);
  put<2>(out, header.flags);
  put<4>(out, header.frames_crc);
  put<4>(out, header.key_check);
  out += as_text(header.salt);
  out += canary;
  put<2>(out, header.part_count);
  out.resize(header_size);
  store<crc_size>(&out[header_crc_offset], header_crc(out));
  return out;
}

FileHeader decode_header(std::string_view bytes) {
  ByteReader in(bytes);
  FileHeader header;
  in.take(magic.size());
  header.version = in.fixed<4>();
  header.interactions = in.fixed<4>();
  header.file_size = in.fixed<8>();
  in.take(crc_size);
  header.index_crc = in.fixed<4>();
  header.created_ns = in.fixed<8>();
  header.modified_ns = in.fixed<8>();
  in.copy_to(header.recording_id);
  header.directory_offset = in.fixed<8>();
  header.features = in.fixed<4>();
  header.part = in.fixed<2>();
  header.flags = in.fixed<2>();
  header.frames_crc = in.fixed<4>();
  header.key_check = in.fixed<4>();
  in.copy_to(header.salt);
  in.take(canary.size());
  header.part_count = in.fixed<2>();
  return header;
}

std::uint32_t header_crc(std::string_view bytes) {
  std::string copy(bytes.substr(0, header_size));
  store<crc_size>(&copy[header_crc_offset], 0);
  return crc32c(copy);
}

}  // namespace ouli::storage
