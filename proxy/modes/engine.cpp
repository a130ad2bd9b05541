#include "modes/engine.hpp"

#include <algorithm>

#include "base/http.hpp"
#include "base/log.hpp"
#include "modes/forward.hpp"
#include "modes/library.hpp"
#include "modes/replay.hpp"
#include "modes/steering.hpp"
#include "net/loop.hpp"

namespace ouli {
namespace {

Refusal refusal_for(const Failure& failure) {
  switch (failure.code()) {
    case ErrorCode::corrupt:
    case ErrorCode::unsupported:
    case ErrorCode::key:
      return {502, Cause::corrupt, failure.what()};
    case ErrorCode::limit:
      return {502, Cause::limit, failure.what()};
    case ErrorCode::invalid:
      return {400, Cause::bad_request, failure.what()};
    default:
      return {502, Cause::storage, failure.what()};
  }
}

Task<> answer(Visit& visit, Library& library, bool rewinds) {
  Session& session = *visit.session;
  if (rewinds) co_await Library::rewind(session);
  session.note_request();
  if (visit.mode == Mode::record) co_return co_await record(visit, nullptr);

  if (!visit.has_fingerprint()) co_await visit.take_in_body();
  std::optional<std::shared_ptr<Reel>> reel = session.reel();
  if (!reel) reel = co_await library.load(session);
  if (visit.mode == Mode::automatic && is_live(visit.policy.settings, visit.exchange.request)) {
    co_return co_await forward_live(visit, reel->get());
  }
  const bool was_replayed = co_await replay(visit, reel->get());
  if (!was_replayed) co_await record(visit, reel->get());
}

/// For a take that a switch could not seal, because this request was under way.
Task<> seal_late(Session& session) {
  const std::function<void()> work = [&] {
    try {
      session.seal(session.lock());
    } catch (const Failure& failure) {
      log::error(failure.what());
    }
  };
  co_await net::offload(work);
}

}  // namespace

Engine::Engine(Settings settings)
    : policy_(std::move(settings)),
      library_(std::make_unique<Library>(policy_)),
      current_{policy_.settings.mode, policy_.settings.name} {
  if (!policy_.settings.name_by_hash) unnamed_session_ = &library_->session(current_.name);
}

Engine::~Engine() = default;

Engine::Current Engine::current() const {
  const std::lock_guard lock(mutex_);
  return current_;
}

bool Engine::passes_through(const RequestHead& request) const {
  const Strings& globs = policy_.settings.pass_through;
  return std::any_of(globs.begin(), globs.end(),
                     [&](const std::string& glob) { return host_fits(glob, request.host, request.port); });
}

Task<> Engine::serve(Exchange& exchange, Origins& origins) {
  const std::uint64_t switches_before = switches_;
  Visit visit{policy_, activity_, exchange, origins};
  std::optional<Refusal> refusal;
  try {
    const Steering steering = take_steering(exchange, policy_.settings.token);
    visit.cleaned = policy_.redactor.redacted(exchange.request);
    if (passes_through(exchange.request)) co_return co_await forward(visit);
    choose_session(visit, steering.recording, steering.rewind);
    if (visit.session == nullptr) co_await name_by_hash(visit);
    co_await answer(visit, *library_, steering.rewind);
  } catch (const Refusal& thrown) {
    refusal = thrown;
  } catch (const Failure& failure) {
    refusal = refusal_for(failure);
  }
  if (refusal) co_await refuse(visit, *refusal);
  if (visit.mode == Mode::replay || visit.session == nullptr) co_return;
  if (switches_ != switches_before || visit.session->owes_seal()) co_await seal_late(*visit.session);
}

void Engine::choose_session(Visit& visit, const std::string& name, bool rewinds) {
  if (!name.empty()) visit.session = &library_->session(name);
  const std::lock_guard lock(mutex_);
  visit.mode = current_.mode;
  if (!name.empty()) return;
  if (rewinds && policy_.settings.name_by_hash && current_.name == policy_.settings.name) unnamed_session_ = nullptr;
  visit.session = unnamed_session_;
}

Task<> Engine::name_by_hash(Visit& visit) {
  if (!visit.has_fingerprint()) co_await visit.take_in_body();
  const std::string name = to_hex(bytes_of(chain_hash(*visit.fingerprint, Digest{})));
  const std::lock_guard lock(mutex_);
  if (unnamed_session_ == nullptr) unnamed_session_ = &library_->session(name);
  visit.session = unnamed_session_;
}

Task<> Engine::refuse(Visit& visit, const Refusal& refusal) {
  if (visit.owes_recording) ++activity_.unrecorded;
  if (visit.session != nullptr) visit.session->note_miss();
  activity_.note(refusal, visit.recording_name(), visit.redacted());
  return send_refusal(visit.exchange, refusal);
}

Task<> Engine::refuse(Exchange& exchange, Refusal refusal) {
  // A head that could not be read holds what the one before it left.
  RequestHead request = exchange.request.scheme.empty() ? RequestHead() : exchange.request;
  if (std::optional<RequestHead> cleaned = policy_.redactor.redacted(request)) request = std::move(*cleaned);
  activity_.note(refusal, {}, request);
  co_await send_refusal(exchange, refusal);
}

void Engine::switch_to(const Current& next) {
  const Current before = current();
  const bool changes_mode = next.mode != before.mode;
  Session& named = library_->session(next.name);
  // A new round of recording must not join a take of the mode before; any other switch seals once it is made.
  const bool records_anew = changes_mode && next.mode == Mode::record;
  if (records_anew) {
    library_->seal_all();
    for (Session* session : library_->sessions()) session->forget_takes();
  }
  for (Session* session : changes_mode ? library_->sessions() : std::vector{&named}) session->rewind(session->lock());
  {
    const std::lock_guard lock(mutex_);
    current_ = next;
    unnamed_session_ = policy_.settings.name_by_hash && next.name == policy_.settings.name ? nullptr : &named;
    ++switches_;
  }
  if (!records_anew) library_->seal_all();
}

void Engine::rewind(const std::string& name) {
  {
    const std::lock_guard lock(mutex_);
    const bool is_unnamed = name == current_.name || (unnamed_session_ != nullptr && name == unnamed_session_->name());
    if (is_unnamed && policy_.settings.name_by_hash && current_.name == policy_.settings.name) {
      unnamed_session_ = nullptr;
    }
  }
  Session& session = library_->session(name);
  const Session::Lock lock = session.lock();
  session.rewind(lock);
  if (!session.pass()) session.forget_takes();
}

bool Engine::seal(const std::string& name) {
  Session& session = library_->session(name);
  const Session::Sealed sealed = session.seal(session.lock());
  if (sealed != Session::Sealed::later) return sealed == Session::Sealed::yes;
  throw Failure(ErrorCode::locked, "a request to this recording still waits for its origin; it is sealed after that");
}

std::shared_ptr<const storage::Recording> Engine::view(const std::string& name) { return library_->view(name); }

}  // namespace ouli
