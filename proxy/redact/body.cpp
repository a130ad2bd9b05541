#include "proxy/redact/body.hpp"

#include "proxy/base/checksums.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"
#include "proxy/redact/coded_stream.hpp"

namespace ouli::redact {
namespace {

Search kind_of_body(const Sender& sender) {
  const formats::Format& format = formats::format_of(sender.headers);
  Search kind{.request = sender.is_client(), .form = &format == &formats::form, .json = format.is_json};
  // What has no label, or many parts, may be an archive in an answer; in a request its length must not count.
  const bool text =
      format.is_text || (kind.request && (&format == &formats::unlabelled || &format == &formats::multipart));
  // A part of a body must keep the length that its range states.
  kind.binary = !text || find_header(sender.headers, "content-range");
  return kind;
}

class CheckedBodyRedactor final : public BodyRedactor {
 public:
  CheckedBodyRedactor(const Scanner& scanner, const Sender& sender, Sink sink) : sink_(std::move(sink)) {
    // Nobody checks the checksums of a stored request, so they are only removed.
    if (!sender.is_client()) checksums_.follow(sender.headers);
    const auto give = [this](std::string_view clean, std::uint64_t offset_ns) {
      clean_bytes_ += clean.size();
      checksums_.add_changed(clean);
      sink_(clean, offset_ns);
    };
    if (std::string coding = content_coding(sender.headers); coding.empty()) {
      plain_.emplace(scanner, kind_of_body(sender), give);
    } else {
      coded_ = std::make_unique<CodedStream>(
          scanner, kind_of_body(sender),
          CodedStream::Coding{std::move(coding), sender.max_decoded, sender.name_of("body")}, give);
    }
  }

  void write(std::string_view bytes, std::uint64_t offset_ns, bool last) override {
    if (bytes.empty()) return;
    checksums_.add_original(bytes);
    if (plain_) return plain_->write(bytes, offset_ns, last);
    coded_->write(bytes, offset_ns);
  }

  void finish() override { plain_ ? plain_->finish() : coded_->finish(); }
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
  Checksums checksums_;
  std::uint64_t clean_bytes_ = 0;
};

}  // namespace

std::unique_ptr<BodyRedactor> body_redactor(const Scanner& scanner, const Sender& sender, BodyRedactor::Sink sink) {
  return std::make_unique<CheckedBodyRedactor>(scanner, sender, std::move(sink));
}

}  // namespace ouli::redact
