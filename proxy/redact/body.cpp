#include "proxy/redact/body.hpp"

#include <utility>

#include "proxy/base/checksums.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"
#include "proxy/redact/coded_stream.hpp"
#include "proxy/redact/surroundings.hpp"
#include "proxy/rules/credential_table.hpp"

namespace ouli::redact {
namespace {

std::uint32_t stores_at(const RequestHead& request) {
  std::uint32_t stores = 0;
  for (std::size_t i = 0; i < std::size(store_fields); ++i) {
    const StoreField& field = store_fields[i];
    const bool fits = (!field.host.empty() && request.host.ends_with(field.host)) ||
                      (!field.path.empty() && glob_matches(field.path, request.target));
    stores |= static_cast<std::uint32_t>(fits) << i;
  }
  return stores;
}

bool is_source(std::string_view type, std::string_view path) {
  return lists_word("py pyi rb go rs java c h cpp hpp ts md rst metadata", path.substr(path.rfind('.') + 1)) ||
         iends_with(type, "markdown") || iends_with(type, "x-python") || iends_with(type, "x-rst");
}

Search kind_of_body(const RedactScope& scope, const Sender& sender) {
  const formats::Format& format = formats::format_of(sender.headers);
  const std::string_view type = media_type(sender.headers);
  Search kind{.request = sender.is_client(), .form = &format == &formats::form, .json = format.is_json};
  // What has no label, or many parts, may be an archive in an answer; in a request its length must not count.
  const bool text =
      format.is_text || (kind.request && (&format == &formats::unlabelled || &format == &formats::multipart));
  // A part of a body must keep the length that its range states.
  kind.binary = !text || find_header(sender.headers, "content-range");
  kind.yaml = iends_with(type, "yaml");
  kind.markup = &format == &formats::xml && !iends_with(type, "html+xml");
  kind.is_exempt = scope.exempts_bodies();
  kind.packed = &format == &formats::message_pack;
  kind.protobuf = &format == &formats::protobuf;
  kind.stores = stores_at(sender.request);
  if (!kind.request) kind.clues = clues_of(sender.request);
  if (iends_with(type, "html") || iends_with(type, "html+xml") || iends_with(type, "script")) {
    kind.content = Content::prose;
  } else if (!kind.yaml &&
             (&format == &formats::plain_text || &format == &formats::binary || &format == &formats::unlabelled)) {
    kind.content = is_source(type, path_of(sender.request.target)) ? Content::source : Content::unknown;
  }
  return kind;
}

/// Whether a client is likely to compare the answer with a hash that it has from elsewhere.
bool has_published_hash(const Sender& sender) {
  const std::string_view path = path_of(sender.request.target);
  static constexpr std::string_view endings[] = {".metadata", ".whl", ".tgz",   ".gz",  ".zip",   ".tar", ".jar",
                                                 ".pom",      ".gem", ".crate", ".mod", ".nupkg", ".deb"};
  static constexpr std::string_view names[] = {"docker-content-digest", "x-checksum-sha1", "x-checksum-sha256",
                                               "x-linked-etag"};
  return path.find("sha256") != nowhere ||
         std::ranges::any_of(endings, [&](std::string_view ending) { return path.ends_with(ending); }) ||
         std::ranges::any_of(names,
                             [&](std::string_view name) { return find_header(sender.headers, name).has_value(); });
}

class CheckedBodyRedactor final : public BodyRedactor {
 public:
  CheckedBodyRedactor(const Scanner& scanner, const Sender& sender, Sink sink) : sink_(std::move(sink)) {
    const Search kind = kind_of_body(scanner.scope, sender);
    if (sender.is_client()) open_ = &scanner.known.open;
    // Nobody checks the checksums of a stored request, so they are only removed.
    if (!sender.is_client()) checksums_.follow(sender.headers);
    if (!sender.is_client() && !scanner.scope.is_audit()) {
      is_hashed_ = (!kind.json || sender.request.target.find("sha256") != nowhere) && has_published_hash(sender);
      if (is_hashed_ || kind.content == Content::unknown) subject_ = sender.name_of("body");
    }
    const auto give = [this](std::string_view clean, std::uint64_t offset_ns) {
      if (open_ != nullptr && clean_bytes_ == 0) open_->note(clean);
      clean_bytes_ += clean.size();
      checksums_.add_changed(clean);
      sink_(clean, offset_ns);
    };
    if (std::string coding = content_coding(sender.headers); coding.empty()) {
      plain_.emplace(scanner, kind, give);
    } else {
      coded_ = std::make_unique<CodedStream>(
          scanner, kind, CodedStream::Coding{std::move(coding), sender.max_decoded, sender.name_of("body")}, give);
    }
  }

  void write(std::string_view bytes, std::uint64_t offset_ns, bool last) override {
    if (bytes.empty()) return;
    checksums_.add_original(bytes);
    if (plain_) return plain_->write(bytes, offset_ns, last);
    coded_->write(bytes, offset_ns);
  }

  void finish() override {
    plain_ ? plain_->finish() : coded_->finish();
    if (subject_.empty() || !changed() || !(is_hashed_ || (plain_ && plain_->is_archive()))) return;
    log::warn("a secret was removed from " + std::exchange(subject_, {}) +
              ", which is an archive or has a published hash, so a client that checks it will refuse it in replay; "
              "\"ouli secrets\" names the rule, and redact.keep or redact.bodies exempts it");
  }
  bool changed() const override { return plain_ ? plain_->changed() : coded_->changed(); }
  bool too_large() const override { return coded_ && coded_->too_large(); }

  void mend(Headers& headers) const override {
    if (!changed()) return;
    for (Header& header : headers) {
      if (iequals(header.name, "content-length")) header.value = std::to_string(clean_bytes_);
    }
    checksums_.mend(headers);
  }

 private:
  Sink sink_;
  std::optional<RedactingStream> plain_;
  std::unique_ptr<CodedStream> coded_;
  OpenValues* open_ = nullptr;
  std::string subject_;  ///< for the warning; empty where there can be none
  bool is_hashed_ = false;
  Checksums checksums_;
  std::uint64_t clean_bytes_ = 0;
};

}  // namespace

std::unique_ptr<BodyRedactor> body_redactor(const Scanner& scanner, const Sender& sender, BodyRedactor::Sink sink) {
  return std::make_unique<CheckedBodyRedactor>(scanner, sender, std::move(sink));
}

}  // namespace ouli::redact
