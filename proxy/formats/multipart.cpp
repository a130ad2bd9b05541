#include "proxy/formats/multipart.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/digest.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/signatures.hpp"

namespace ouli::formats {
namespace {

constexpr std::size_t longest_head = 4 << 10;
constexpr std::size_t longest_start = 256;
constexpr std::size_t most_sorted_parts = 4096;
constexpr std::size_t slice_bytes = 64 << 10;

constexpr std::string_view part_place = "part";

bool is_form_data(const Headers& headers) { return iequals(media_type(headers), "multipart/form-data"); }
bool has_parameters(const Header& header) {
  return header.name == "content-type" || header.name == "content-disposition";
}
std::string bare_value(const Header& header) {
  return to_lower(trim(std::string_view(header.value).substr(0, header.value.find(';'))));
}

void hash_part_header(const MatchScope& scope, Sha256& hash, const Header& header) {
  const auto add_masked = [&](std::string text) {
    scope.mask(text);
    hash.add_field(text);
  };
  if (header.name == "content-length") return;
  hash.add("h").add_field(header.name);
  if (!has_parameters(header)) return add_masked(header.value);
  hash.add_field(bare_value(header));
  for (const Header& parameter : parameters_of(header.value)) {
    if (parameter.name == "boundary") continue;
    hash.add("p").add_field(parameter.name);
    add_masked(parameter.value);
  }
}

std::string boundary_of(const Headers& headers) {
  const Headers parameters = parameters_of(find_header(headers, "content-type").value_or(""));
  return std::string(find_header(parameters, "boundary").value_or(""));
}

/// Digests a multipart body without its boundary. Whatever is not a well-formed part counts by its bytes.
class MultipartDigester final : public Fingerprinter {
 public:
  struct DigestedPart {
    std::string name;  ///< of a form field; else empty
    Digest digest{};
    std::string start;  ///< the first bytes of the content
  };

  MultipartDigester(const MatchScope& scope, const Sha256& start, const Headers& headers, unsigned depth);

  void add(std::string_view bytes) override;
  Digest finish() override;
  std::string ending() const override { return ending_; }

 private:
  void take(std::string_view bytes);
  void begin_content(std::string_view head);
  void begin_bytes(std::string_view bytes);
  void add_content(std::string_view bytes);
  void end_part();
  void hash_parts();

  MatchScope scope_;
  Sha256 hash_;
  unsigned depth_;
  bool is_form_;
  std::string delimiter_;
  std::string unread_ = "\r\n";  ///< may hold the start of a delimiter; the first one lacks its line end
  std::string head_;
  std::string ending_ = "M";
  DigestedPart part_;
  std::unique_ptr<Fingerprinter> content_;  ///< null while the part's head is being read
  std::vector<DigestedPart> parts_;
};

/// The name of a form field; else empty.
std::string field_name(const Headers& part) {
  const Headers disposition = parameters_of(find_header(part, "content-disposition").value_or(""));
  return std::string(find_header(disposition, "name").value_or(""));
}

/// What describes a part's content. An uploaded file is stored as it comes, so the spacing of its JSON matters.
Headers content_headers(const Headers& part) {
  const Headers disposition = parameters_of(find_header(part, "content-disposition").value_or(""));
  const std::string_view file_name = find_header(disposition, "filename").value_or("");
  return file_name.empty() || file_name == "blob" ? part : Headers{{"content-type", "application/octet-stream"}};
}

bool is_left_out(const MatchScope& scope, const match::Signatures& signatures, std::string_view name,
                 std::string_view content) {
  return !name.empty() && (signatures.covers(name) || scope.ignores_form(name) || is_placeholder(content));
}

MultipartDigester::MultipartDigester(const MatchScope& scope, const Sha256& start, const Headers& headers,
                                     unsigned depth)
    : scope_(scope),
      hash_(start),
      depth_(depth),
      is_form_(is_form_data(headers)),
      delimiter_("\r\n--" + boundary_of(headers)) {
  hash_.add(ending_);
  begin_bytes({});
}

void MultipartDigester::add(std::string_view bytes) {
  while (!bytes.empty()) {
    unread_ += bytes.substr(0, slice_bytes);
    bytes.remove_prefix(std::min(slice_bytes, bytes.size()));
    std::string_view rest = unread_;
    while (const void* found = memmem(rest.data(), rest.size(), delimiter_.data(), delimiter_.size())) {
      const auto length = static_cast<std::size_t>(static_cast<const char*>(found) - rest.data());
      take(rest.substr(0, length));
      end_part();
      rest.remove_prefix(length + delimiter_.size());
    }
    const std::size_t undecided = std::min(rest.size(), delimiter_.size() - 1);
    take(rest.substr(0, rest.size() - undecided));
    unread_.erase(0, unread_.size() - undecided);
  }
}

Digest MultipartDigester::finish() {
  take(unread_);
  end_part();
  hash_parts();
  return hash_.finish();
}

/// Takes bytes that lie between two delimiters.
void MultipartDigester::take(std::string_view bytes) {
  if (!content_) {
    const std::size_t before = head_.size();
    head_ += bytes.substr(0, longest_head - before);
    const std::size_t end = head_.find("\r\n\r\n", before < 3 ? 0 : before - 3);
    if (end != std::string::npos) {
      begin_content(std::string_view(head_).substr(0, end));
      bytes.remove_prefix(end + 4 - before);
    } else if (head_.size() == longest_head) {
      begin_bytes(head_);
      bytes.remove_prefix(longest_head - before);
    } else {
      return;
    }
  }
  add_content(bytes);
}

void MultipartDigester::begin_content(std::string_view head) {
  const Headers headers = part_headers(head);
  Sha256 start;
  for (const Header& header : headers) hash_part_header(scope_, start, header);
  part_.name = field_name(headers);
  content_ = body_digester(scope_, start, content_headers(headers), depth_ + 1);
}

void MultipartDigester::begin_bytes(std::string_view bytes) {
  content_ = body_digester(scope_, Sha256().add("b"), {{"content-type", "application/octet-stream"}}, depth_ + 1);
  add_content(bytes);
}

void MultipartDigester::add_content(std::string_view bytes) {
  part_.start += bytes.substr(0, longest_start - part_.start.size());
  content_->add(bytes);
}

void MultipartDigester::end_part() {
  // Without an empty line this is the closing `--`, whose line end is optional, or a malformed part.
  if (!content_) begin_bytes(trim(head_) == "--" ? trim(head_) : head_);
  part_.digest = std::exchange(content_, nullptr)->finish();
  head_.clear();
  if (parts_.size() == most_sorted_parts) {
    hash_parts();
    parts_.clear();
    ending_.clear();
  }
  parts_.push_back(std::exchange(part_, {}));
}

void MultipartDigester::hash_parts() {
  match::Signatures signatures;
  for (const DigestedPart& part : parts_) signatures.notice(part.name);
  std::erase_if(parts_,
                [&](const DigestedPart& part) { return is_left_out(scope_, signatures, part.name, part.start); });
  for (DigestedPart& part : parts_) scope_.mask(part.name);
  if (is_form_) {
    std::stable_sort(parts_.begin(), parts_.end(),
                     [](const DigestedPart& a, const DigestedPart& b) { return sort_key(a.name) < sort_key(b.name); });
  }
  for (const DigestedPart& part : parts_) {
    hash_.add(bytes_of(part.digest));
    if (!ending_.empty()) ending_ += bytes_of(part.digest);
  }
}

std::unique_ptr<Fingerprinter> multipart_digester(const MatchScope& scope, const Sha256& start, const Headers& headers,
                                                  unsigned depth) {
  if (depth >= deepest_part || boundary_of(headers).empty()) return nullptr;
  return std::make_unique<MultipartDigester>(scope, start, headers, depth);
}

struct WalkedPart {
  Headers headers;
  std::string name;
  std::string_view content;
};

/// Nothing unless every part is well-formed, and nothing stands before the first or after the last.
std::optional<std::vector<WalkedPart>> split_parts(std::string_view body, const std::string& boundary) {
  const std::string delimiter = "\r\n--" + boundary;
  body = trim(body);
  if (boundary.empty() || !body.starts_with(delimiter.substr(2))) return std::nullopt;
  body.remove_prefix(delimiter.size() - 2);
  std::vector<WalkedPart> parts;
  while (body != "--") {
    const std::size_t end = body.find(delimiter);
    const std::size_t head_end = body.substr(0, end).find("\r\n\r\n");
    if (end == std::string_view::npos || head_end == std::string_view::npos) return std::nullopt;
    const Headers headers = part_headers(body.substr(0, head_end));
    parts.push_back({headers, field_name(headers), body.substr(head_end + 4, end - head_end - 4)});
    body.remove_prefix(end + delimiter.size());
  }
  return parts;
}

void add_part_header(const MatchScope& scope, const Header& header, Fields& fields) {
  const auto add = [&](const std::string& name, std::string value) {
    scope.mask(value);
    fields.add(part_place, ' ' + name, value);
  };
  if (header.name == "content-length") return;
  if (!has_parameters(header)) return add(header.name, header.value);
  add(header.name, bare_value(header));
  for (const Header& parameter : parameters_of(header.value)) {
    if (parameter.name != "boundary") add(parameter.name, parameter.value);
  }
}

bool walk_multipart(const MatchScope& scope, const Body& body, Fields& fields) {
  const auto parts = body.depth < deepest_part ? split_parts(body.bytes, boundary_of(body.headers)) : std::nullopt;
  if (!parts) return false;
  match::Signatures signatures;
  for (const WalkedPart& part : *parts) signatures.notice(part.name);
  std::size_t number = 0;
  for (const WalkedPart& part : *parts) {
    if (is_left_out(scope, signatures, part.name, part.content)) continue;
    const std::size_t first = fields.list.size();
    const Headers described = content_headers(part.headers);
    const Body content{part.content, described, body.depth + 1};
    walk(scope, format_of(scope, content), content, fields);
    const bool is_named = is_form_data(body.headers) && !part.name.empty();
    if (is_named && fields.list.size() == first + 1 && fields.list[first].place == place::body) {
      fields.list[first].place = place::form;
    }
    for (const Header& header : part.headers) add_part_header(scope, header, fields);
    std::string name = is_named ? part.name : "part " + std::to_string(++number);
    scope.mask(name);
    if (!fields.nest(first, name)) return false;
  }
  return true;
}

std::optional<std::string> rewrite_multipart(const Body& body, const ValueEdit& edit) {
  const std::string boundary = boundary_of(body.headers);
  if (boundary.empty() || body.depth >= deepest_part) return rewrite(binary, body, edit);
  const std::string delimiter = "\r\n--" + boundary;
  std::string rewritten;
  bool has_changed = false;
  for (std::string_view rest = body.bytes; !rest.empty();) {
    const std::string_view part = take_front(rest, rest.find(delimiter));
    const std::optional<std::string> edited = rewrite_part({part, body.headers, body.depth}, edit);
    has_changed = has_changed || edited;
    rewritten.append(edited ? std::string_view(*edited) : part).append(take_front(rest, delimiter.size()));
  }
  return has_changed ? std::optional(std::move(rewritten)) : std::nullopt;
}

}  // namespace

std::optional<std::string> rewrite_part(const Body& part, const ValueEdit& edit) {
  const std::size_t head_end = part.bytes.substr(0, longest_head).find("\r\n\r\n");
  if (head_end == std::string_view::npos || part.depth >= deepest_part) return rewrite(binary, part, edit);
  const std::string_view head = part.bytes.substr(0, head_end + 4);
  const std::string_view content = part.bytes.substr(head.size());
  const Headers headers = part_headers(head);
  const std::optional<std::string> new_head = edit(head);
  const std::optional<std::string> new_content = rewrite(format_of(headers), {content, headers, part.depth + 1}, edit);
  if (!new_head && !new_content) return std::nullopt;
  std::string rewritten = new_head.value_or(std::string(head));
  const std::size_t name = to_lower(rewritten).find("\ncontent-length:");
  if (const std::optional<std::uint64_t> stated = content_length(headers);
      stated && new_content && name != std::string::npos) {
    const std::size_t at = rewritten.find_first_of("0123456789", name);
    rewritten.replace(at, digits.run_end(rewritten, at) - at,
                      std::to_string(*stated + new_content->size() - content.size()));
  }
  return rewritten.append(new_content ? std::string_view(*new_content) : content);
}

Headers part_headers(std::string_view head) {
  Headers headers;
  for (const std::string_view line : split_list(head, '\n')) {
    const std::size_t colon = std::min(line.find(':'), line.size());
    const std::string_view value = trim(line.substr(std::min(colon + 1, line.size())));
    headers.push_back({to_lower(line.substr(0, colon)), std::string(value)});
  }
  std::stable_sort(headers.begin(), headers.end(), [](const Header& a, const Header& b) { return a.name < b.name; });
  return headers;
}

const Format multipart{.claims = [](std::string_view type) { return istarts_with(type, "multipart/"); },
                       .walk = walk_multipart,
                       .digester = multipart_digester,
                       .rewrite = rewrite_multipart};

}  // namespace ouli::formats
