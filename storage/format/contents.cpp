#include "storage/format/contents.hpp"

#include <strings.h>

#include <charconv>
#include <limits>

#include "storage/common/head_text.hpp"
#include "storage/format/bytes.hpp"

namespace ouli::storage {
namespace {

/// The others follow from how the frames are stored.
constexpr std::uint16_t written_flags = 0xFFFF ^ flag::compressed ^ flag::encrypted;

bool names(std::string_view line, std::string_view name) {
  return line.size() >= name.size() && strncasecmp(line.data(), name.data(), name.size()) == 0;
}

RequestView take_request(ByteReader& in) {
  return {in.string(),
          in.string(),
          in.string(),
          static_cast<std::uint16_t>(in.fixed<2>()),
          static_cast<HttpVersion>(in.fixed<1>()),
          in.string(),
          in.string()};
}

/// `all_flags` gets them as stored, which may be more than the result has room for.
Commit take_commit(ByteReader& in, std::uint64_t& all_flags) {
  Commit commit;
  in.copy_to(commit.fingerprint);
  commit.started_ns = in.varint();
  commit.wait_ns = in.varint();
  commit.expires_ns = in.varint();
  all_flags = in.varint();
  commit.flags = all_flags & written_flags;
  commit.starts_chain = in.fixed<1>() != 0;
  return commit;
}

Ending take_ending(ByteReader& in, std::uint64_t& all_flags) {
  const auto outcome = static_cast<Outcome>(in.fixed<1>());
  all_flags = in.varint();
  return {outcome, static_cast<std::uint16_t>(all_flags & written_flags)};
}

}  // namespace

void put_request(std::string& out, const RequestHead& head) {
  const std::size_t fields = fields_size(head.headers);
  out.reserve(out.size() + head.host.size() + head.target.size() + fields + max_frame_overhead);
  put_string(out, head.method);
  put_string(out, head.scheme);
  put_string(out, head.host);
  put<2>(out, head.port);
  put<1>(out, static_cast<std::uint8_t>(head.version));
  put_string(out, head.target);
  put_varint(out, fields);
  append_fields(out, head.headers);
}

std::optional<RequestView> decode_request(std::string_view content) {
  ByteReader in(content);
  return in.if_ok(take_request(in));
}

std::optional<ResponseFacts> decode_response_facts(std::string_view content) {
  constexpr std::string_view version = "HTTP/1.1 ";
  ResponseFacts facts;
  if (!content.starts_with(version) || !content.ends_with("\r\n\r\n")) return std::nullopt;
  content.remove_prefix(version.size());
  if (std::from_chars(content.begin(), content.end(), facts.status).ec != std::errc()) return std::nullopt;
  for (std::size_t end = content.find('\n'); end != std::string_view::npos; end = content.find('\n')) {
    content.remove_prefix(end + 1);
    facts.has_length = facts.has_length || names(content, "content-length:");
    facts.chunked = facts.chunked || names(content, "transfer-encoding:");
  }
  return facts;
}

std::string encode_commit(const Commit& commit) {
  std::string out;
  out.reserve(max_frame_overhead);
  out += as_text(commit.fingerprint);
  put_varint(out, commit.started_ns);
  put_varint(out, commit.wait_ns);
  put_varint(out, commit.expires_ns);
  put_varint(out, commit.flags & written_flags);
  put<1>(out, commit.starts_chain ? 1 : 0);
  return out;
}

std::optional<Commit> decode_commit(std::string_view content) {
  ByteReader in(content);
  std::uint64_t flags = 0;
  return in.if_ok(take_commit(in, flags));
}

std::string encode_ending(const Ending& ending) {
  std::string out;
  put<1>(out, static_cast<std::uint8_t>(ending.outcome));
  put_varint(out, ending.flags & written_flags);
  return out;
}

std::optional<Ending> decode_ending(std::string_view content) {
  ByteReader in(content);
  std::uint64_t flags = 0;
  return in.if_ok(take_ending(in, flags));
}

std::string encode_reference(Address target) {
  std::string out;
  put_varint(out, target);
  return out;
}

std::optional<Address> decode_reference(std::string_view content) {
  ByteReader in(content);
  return in.if_ok(in.varint());
}

std::optional<std::string_view> ignored_in(FrameType type, std::string_view content) {
  ByteReader in(content);
  std::uint64_t flags = 0;
  switch (type) {
    case FrameType::rules:
      in.take(sizeof(Digest));
      break;
    case FrameType::request:
      take_request(in);
      break;
    case FrameType::repeat:
    case FrameType::tombstone:
      in.varint();
      break;
    case FrameType::commit:
      take_commit(in, flags);
      break;
    case FrameType::end:
      take_ending(in, flags);
      break;
    default:
      return std::nullopt;
  }
  if (!in.rest().empty()) return "further fields";
  if (in.ok() && (flags & ~std::uint64_t{flag::known}) != 0) return "an unknown interaction flag";
  return std::nullopt;
}

FrameType frame_type_of(ExtensionTag tag) {
  return is_required(tag) ? FrameType::required_extension : FrameType::ignorable_extension;
}

std::string encode_extension(const ExtensionView& extension) {
  std::string out = encode_reference(extension.request);
  put_varint(out, static_cast<std::uint32_t>(extension.tag));
  out += extension.value;
  return out;
}

std::optional<ExtensionView> decode_extension(std::string_view content) {
  ByteReader in(content);
  const Address request = in.varint();
  const std::uint64_t tag = in.varint();
  if (!in.ok() || tag > std::numeric_limits<std::uint32_t>::max()) return std::nullopt;
  return ExtensionView{request, static_cast<ExtensionTag>(tag), in.rest()};
}

}  // namespace ouli::storage
