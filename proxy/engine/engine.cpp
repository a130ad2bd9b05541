#include "proxy/engine/engine.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/engine/choose_rules.hpp"
#include "proxy/engine/control_headers.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/record/forward.hpp"
#include "proxy/record/shared_recording.hpp"
#include "proxy/recordings/legacy.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/replay/duplex.hpp"
#include "proxy/replay/fresh_values.hpp"
#include "proxy/replay/placeholder_guard.hpp"
#include "proxy/replay/replay.hpp"
#include "proxy/replay/stub.hpp"
#include "proxy/state/registry.hpp"
#include "proxy/state/test_workers.hpp"

namespace ouli {
namespace {

/// Other tests have put requests there too, so the take goes on from the old one, as in auto mode.
Task<> record_into_shared(RequestContext& context, LoadedRecording* loaded) {
  context.mode = Mode::automatic;
  std::vector<std::size_t> replaced;
  if (loaded != nullptr) {
    const CallerPreference preferred = co_await caller_preference(context, loaded->callers);
    if (!preferred.is_stranger) replaced = earlier_answers(context, loaded->playback, preferred.group);
  }
  co_await record(context, loaded, std::move(replaced));
}

/// The same for the tries of one request, until its test starts again.
std::optional<Digest> identity_of_miss(const RequestContext& context, const Refusal& refusal) {
  if (!context.fingerprint || context.sender == nullptr) return std::nullopt;
  Sha256 hash;
  hash.add(bytes_of(*context.fingerprint)).add_field(context.sender->name());
  // The fingerprint of a call leaves its messages out.
  if (context.kind != Kind::plain) hash.add_field(refusal.what());
  return hash.add_field(std::to_string(context.sender->rewinds())).finish();
}

/// False for an ordinary request, whose body has then been taken in.
Task<bool> answer_duplex(RequestContext& context, RecordingRegistry& registry) {
  std::optional<std::shared_ptr<LoadedRecording>> loaded = context.state->replay().loaded();
  if (!loaded) loaded = co_await registry.load(*context.state);
  const bool goes_live = context.mode == Mode::record || (context.mode == Mode::automatic && context.rules.is_live);
  const Mode mode = context.mode;
  // Only a shared recording comes here to be recorded again.
  if (mode == Mode::record) context.mode = Mode::automatic;
  const DuplexResult result = co_await replay_duplex(context, goes_live ? nullptr : loaded->get());
  if (result == DuplexResult::unknown) keep_placeholders_in(context, loaded->get());
  if (result == DuplexResult::unknown) co_await record(context, nullptr);
  context.mode = mode;
  co_return result != DuplexResult::ordinary;
}

Task<> answer(RequestContext& context, RecordingRegistry& registry, bool rewinds) {
  RecordingState& state = *context.state;
  if (rewinds) co_await RecordingRegistry::rewind(*context.sender);
  if (context.rules.stub != nullptr) co_return co_await send_stub(context);
  state.note_request();
  if (state.needs_refresh()) co_await RecordingRegistry::refresh(state, context.mode);
  if (context.mode == Mode::record && !state.is_shared()) {
    // The recorder lists a request whose body is still to come.
    if (context.fingerprint || context.kind != Kind::plain) context.note_received();
    co_return co_await record(context, nullptr);
  }

  if (context.exchange.may_be_duplex() && !context.has_fingerprint()) {
    const bool was_duplex = co_await answer_duplex(context, registry);
    if (was_duplex) co_return;
  }
  if (!context.has_fingerprint()) co_await context.take_in_body();
  context.note_received();
  std::optional<std::shared_ptr<LoadedRecording>> loaded = state.replay().loaded();
  if (!loaded) loaded = co_await registry.load(state);
  if (context.mode == Mode::record) co_return co_await record_into_shared(context, loaded->get());
  if (context.mode == Mode::automatic && context.rules.is_live) {
    if (*loaded) co_await bind_request(context, **loaded);
    keep_placeholders_in(context, loaded->get());
    co_return co_await forward_live(context, loaded->get());
  }
  const bool was_replayed = co_await replay(context, loaded->get());
  if (was_replayed) co_return;
  keep_placeholders_in(context, loaded->get());
  if (*loaded) prepare_to_go_live(context, **loaded);
  co_await record(context, loaded->get());
}

/// For a take that a switch could not seal, because this request was under way.
Task<> seal_late(RecordingState& state) {
  const std::function<void()> work = [&] {
    try {
      state.seal(state.lock());
    } catch (const Failure& failure) {
      log::error(failure.what());
    }
  };
  co_await net::offload(work);
}

}  // namespace

Engine::Engine(Settings settings)
    : policy_(std::move(settings)),
      has_steering_rules_(std::ranges::any_of(policy_.settings.rules, steers_answer)),
      registry_(std::make_unique<RecordingRegistry>(policy_, activity_)),
      workers_(std::make_unique<TestWorkers>(policy_, *registry_, activity_)),
      current_{policy_.settings.mode, policy_.settings.name} {
  if (!policy_.settings.name_by_hash) unnamed_ = &registry_->state(current_.name);
}

Engine::~Engine() = default;

Engine::Current Engine::current() const {
  const MutexLock lock(mutex_);
  return current_;
}

bool Engine::passes_through(const RequestHead& request) const {
  const Strings& globs = policy_.settings.pass_through;
  return std::any_of(globs.begin(), globs.end(),
                     [&](const std::string& glob) { return host_fits(glob, request.host, request.port); });
}

Task<> Engine::serve(Exchange& exchange, Origins& origins, OriginKind kind) {
  const std::uint64_t switches_before = switches_;
  RequestContext context{policy_, activity_, exchange, origins};
  context.folder = &folder_;
  std::optional<Refusal> refusal;
  try {
    ControlHeaders control = take_control_headers(exchange, policy_.settings.token);
    if (policy_.redactor.redact_into(exchange.request, exchange.spare_head))
      context.cleaned = std::move(exchange.spare_head);
    const bool is_live =
        kind == OriginKind::own_server || passes_through(exchange.request) || !follow_worker(context, control);
    if (is_live && kind == OriginKind::closed_port) co_return turn_down(context);
    if (is_live) co_return co_await forward(context);
    choose_recording(context, control.recording, control.rewind);
    context.sender = context.state;
    if (has_steering_rules_ || (context.state != nullptr && !context.state->added_rules().empty())) {
      co_await apply_rules(context);
    }
    if (kind == OriginKind::closed_port && context.rules.stub == nullptr) {
      // Only a recording can answer. Dialling could reach the run's own server, should that have started by now.
      if (context.mode == Mode::record) co_return turn_down(context);
      context.mode = Mode::replay;
    }
    if (context.state == nullptr) co_await name_by_hash(context);
    co_await answer(context, *registry_, control.rewind);
  } catch (const Refusal& thrown) {
    refusal = thrown;
  } catch (const Failure& failure) {
    refusal = refusal_for(failure);
  }
  if (refusal && refusal->cause == Cause::miss && kind == OriginKind::closed_port) co_return turn_down(context);
  if (refusal) co_await refuse(context, *refusal);
  if (context.cleaned) exchange.spare_head = std::move(*context.cleaned);
  if (activity_.received_bytes > ReceivedRequests::most_bytes_of_all) {
    registry_->make_room_for_received(activity_.received_bytes);
  }
  if (context.mode == Mode::replay || context.state == nullptr) co_return;
  if (switches_ != switches_before || context.state->takes().owes_seal()) co_await seal_late(*context.state);
}

bool Engine::follow_worker(RequestContext& context, ControlHeaders& control) {
  if (!workers_->any()) return true;
  const std::string user = proxy_credentials(context.exchange.proxy_authorization, policy_.settings.token).user;
  // Beside a token, the proxy's URL has the default name.
  context.worker = workers_->find(user == policy_.settings.name ? "" : user);
  if (context.worker == nullptr || control.recording != user) return true;
  control.recording.clear();
  context.state = context.worker->recording();
  return context.state != nullptr || !context.worker->forwards();
}

void Engine::choose_recording(RequestContext& context, const std::string& name, bool rewinds) {
  if (!name.empty()) context.state = &registry_->state(name);
  const MutexLock lock(mutex_);
  context.mode = current_.mode;
  if (context.state != nullptr) return;
  if (rewinds && policy_.settings.name_by_hash && current_.name == policy_.settings.name) unnamed_ = nullptr;
  context.state = unnamed_;
}

Task<> Engine::apply_rules(RequestContext& context) {
  co_await choose_rules(context);
  const ChosenRules& rules = context.rules;
  if (rules.stub == nullptr && rules.recording == nullptr) co_return;
  // A request that is not its own must not name a recording by its hash.
  if (context.sender == nullptr) context.sender = &registry_->state(current().name);
  context.state = rules.stub != nullptr ? context.sender : &registry_->state(*rules.recording);
}

Task<> Engine::name_by_hash(RequestContext& context) {
  if (!context.has_fingerprint()) co_await context.take_in_body();
  std::string name = to_hex(bytes_of(chain_hash(*context.fingerprint, Digest{})));
  const std::function<void()> find_earlier = [&] {
    std::error_code counts_as_absent;
    if (std::filesystem::exists(recording_file(policy_.settings.dir, name), counts_as_absent)) return;
    const RequestHead& head = context.redacted();
    const match::Sample request{
        head, decoded_body(head.headers, context.whole_body(), policy_.settings.limits.canonical_bytes)};
    name = legacy::recording_that_begins_with(policy_, folder_, request, *context.fingerprint).value_or(name);
  };
  co_await net::offload(find_earlier);
  const MutexLock lock(mutex_);
  if (unnamed_ == nullptr) unnamed_ = &registry_->state(name);
  context.sender = context.state = unnamed_;
}

Task<> Engine::refuse(RequestContext& context, const Refusal& refusal) {
  if (context.owes_recording) context.note_unrecorded();
  if (context.state != nullptr) context.state->note_miss();
  if (context.worker != nullptr && is_miss(refusal.cause)) context.worker->note_miss(refusal.what());
  context.note_received();
  const bool has_whole_body =
      context.body ? context.body->body_is_whole() : context.kind != Kind::grpc && context.fingerprint;
  activity_.note(refusal, context.recording_name(), context.redacted(), identity_of_miss(context, refusal),
                 has_whole_body ? std::optional(context.whole_body()) : std::nullopt);
  return send_refusal(context.exchange, refusal);
}

void Engine::turn_down(RequestContext& context) {
  const RequestHead& request = context.exchange.request;
  log::info("nothing listens on " + host_and_port(request.host, request.port) + ", and no recording holds it");
  context.exchange.abort();
}

void Engine::note_lost_connection(const Endpoint& origin, const std::string& sender, const std::string& message) {
  activity_.note(Refusal(502, Cause::miss, message), {}, connection_to(origin));
  if (TestWorker* const worker = workers_->find(sender)) worker->note_miss(message);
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
  RecordingState& named = registry_->state(next.name);
  // A new round of recording must not join a take of the mode before; any other switch seals once it is made.
  const bool records_anew = changes_mode && next.mode == Mode::record;
  if (records_anew) {
    registry_->seal_all();
    for (RecordingState* state : registry_->states()) state->takes().forget_earlier();
  }
  for (RecordingState* state : changes_mode ? registry_->states() : std::vector{&named}) state->rewind(state->lock());
  {
    const MutexLock lock(mutex_);
    current_ = next;
    unnamed_ = policy_.settings.name_by_hash && next.name == policy_.settings.name ? nullptr : &named;
    ++switches_;
  }
  if (!records_anew) registry_->seal_all();
}

void Engine::rewind(const std::string& name) {
  {
    const MutexLock lock(mutex_);
    const bool is_unnamed = name == current_.name || (unnamed_ != nullptr && name == unnamed_->name());
    if (is_unnamed && policy_.settings.name_by_hash && current_.name == policy_.settings.name) {
      unnamed_ = nullptr;
    }
  }
  RecordingState& state = registry_->state(name);
  const RecordingState::Lock lock = state.lock();
  state.rewind(lock);
  if (!state.takes().lease()) state.takes().forget_earlier();
}

bool Engine::seal(const std::string& name) {
  RecordingState& state = registry_->state(name);
  const RecordingState::Sealed sealed = state.seal(state.lock());
  if (sealed != RecordingState::Sealed::later) return sealed == RecordingState::Sealed::yes;
  throw Failure(ErrorCode::locked, "a request to this recording still waits for its origin; it is sealed after that");
}

std::shared_ptr<const storage::Recording> Engine::view(const std::string& name) { return registry_->view(name); }

}  // namespace ouli
