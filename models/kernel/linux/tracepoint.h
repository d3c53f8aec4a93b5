// A tracepoint evaluates its arguments, and does no more.
#pragma once

#define PARAMS(...) __VA_ARGS__
#define TP_PROTO(...) __VA_ARGS__
#define TP_ARGS(...) __VA_ARGS__

#define DECLARE_TRACE(name, prototype, ...) __TRACEPOINT(name, prototype)
#define __TRACEPOINT(name, ...)                        \
	static inline void trace_##name(__VA_ARGS__) { } \
	static inline bool trace_##name##_enabled(void) { return 0; }
#define DECLARE_EVENT_CLASS(...)
#define TRACE_DEFINE_ENUM(name)
#define TRACE_EVENT DECLARE_TRACE
#define TRACE_EVENT_FN DECLARE_TRACE
#define TRACE_EVENT_CONDITION DECLARE_TRACE
#define DEFINE_EVENT(class, name, prototype, ...) __TRACEPOINT(name, prototype)
#define DEFINE_EVENT_CONDITION DEFINE_EVENT
#define DEFINE_EVENT_PRINT DEFINE_EVENT
