#include "proxy/match/multipart.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/match/body.hpp"
#include "proxy/match/fields.hpp"
#include "proxy/match/signatures.hpp"
#include "proxy/redact/placeholder.hpp"

namespace ouli::match {
namespace {

constexpr std::size_t longest_head = 4 << 10;
constexpr std::size_t longest_start = 256;
constexpr std::size_t most_sorted_parts = 4096;
constexpr std::size_t slice_bytes = 64 << 10;

/// The `name=value` items after the first semicolon, with names in lower case and values unquoted.
Headers parameters_of(std::string_view text) {
  Headers parameters;
  bool quoted = false;
  bool in_value = false;
  for (std::size_t i = text.find(';'); i < text.size(); ++i) {
    const char c = text[i];
    if (quoted && c == '\\' && i + 1 < text.size() && (text[i + 1] == '"' || text[i + 1] == '\\')) {
      parameters.back().value += text[++i];
    } else if (c == '"') {
      quoted = !quoted;
    } else if (quoted) {
      parameters.back().value += c;
    } else if (c == ';') {
      parameters.emplace_back();
      in_value = false;
    } else if (c == '=' && !in_value) {
      in_value = true;
    } else if (c != ' ' && c != '\t') {
      (in_value ? parameters.back().value : parameters.back().name) += in_value ? c : ascii_lower(c);
    }
  }
  return parameters;
}

/// A part's headers with names in lower case, sorted. A line without a colon is a name without a value.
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

void hash_part_header(const MatchScope& scope, Sha256& hash, const Header& header) {
  const auto add_masked = [&](std::string text) {
    scope.mask(text);
    hash.add_field(text);
  };
  if (header.name == "content-length") return;
  hash.add("h").add_field(header.name);
  if (header.name != "content-type" && header.name != "content-disposition") return add_masked(header.value);
  hash.add_field(to_lower(trim(std::string_view(header.value).substr(0, header.value.find(';')))));
  for (const Header& parameter : parameters_of(header.value)) {
    if (parameter.name == "boundary") continue;
    hash.add("p").add_field(parameter.name);
    add_masked(parameter.value);
  }
}

}  // namespace

std::string boundary_of(const Headers& headers) {
  const Headers parameters = parameters_of(find_header(headers, "content-type").value_or(""));
  return std::string(find_header(parameters, "boundary").value_or(""));
}

MultipartDigester::MultipartDigester(const MatchScope& scope, const Sha256& start, const Headers& headers,
                                     unsigned depth)
    : scope_(scope),
      hash_(start),
      depth_(depth),
      is_form_(iequals(media_type(headers), "multipart/form-data")),
      delimiter_("\r\n--" + boundary_of(headers)) {
  hash_.add("M");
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
  Headers headers = part_headers(head);
  Sha256 start;
  for (const Header& header : headers) hash_part_header(scope_, start, header);
  const Headers disposition = parameters_of(find_header(headers, "content-disposition").value_or(""));
  part_.name = find_header(disposition, "name").value_or("");
  part_.file_name = find_header(disposition, "filename").value_or("");
  // An uploaded file is stored as it comes, so the spacing of its JSON matters.
  if (!part_.file_name.empty() && part_.file_name != "blob") headers = {{"content-type", "application/octet-stream"}};
  content_ = body_digester(scope_, start, headers, depth_ + 1);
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
  }
  parts_.push_back(std::exchange(part_, {}));
}

void MultipartDigester::hash_parts() {
  Signatures signatures;
  for (const Part& part : parts_) signatures.notice(part.name);
  std::erase_if(parts_, [&](const Part& part) {
    if (part.name.empty()) return false;
    return signatures.covers(part.name) || scope_.ignores_form(part.name) || is_placeholder(part.start);
  });
  for (Part& part : parts_) scope_.mask(part.name);
  if (is_form_) {
    std::stable_sort(parts_.begin(), parts_.end(),
                     [](const Part& a, const Part& b) { return sort_key(a.name) < sort_key(b.name); });
  }
  for (const Part& part : parts_) hash_.add(bytes_of(part.digest));
}

}  // namespace ouli::match
