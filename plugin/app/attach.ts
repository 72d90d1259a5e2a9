import type { FastifyInstance, RouteOptions } from 'fastify'
import { INPUT_KEYS, contentOf } from '../compile/declaration.js'
import { allGuards } from '../compile/guards.js'
import { kRoute, type Route } from '../compile/route.js'
import { inflateHook } from '../compression/request.js'
import { lifetimesEnded } from '../core/lifetime.js'
import { leavesOf } from '../core/tree.js'
import { allowOwnParsers } from '../input/parser-table.js'
import { answerError } from '../output/problem.js'
import { stringifierOf } from '../schema/stringify.js'
import { validatorOf } from '../schema/validator.js'
import { wrapHandler } from './handler.js'
import { onSendHook } from './on-send.js'
import { onRequestHook, stageHook } from './stage-hooks.js'

type HookName = 'onRequest' | 'preParsing' | 'preValidation' | 'preHandler' | 'onSend'

/** Whether the app has called `setErrorHandler` for this context. */
export const hasErrorHandler = (instance: FastifyInstance): boolean => instance.errorHandler.name !== 'defaultErrorHandler'

const hooksOf = (options: RouteOptions, name: HookName): unknown[] => [options[name] ?? []].flat()

/** The list is copied, because Fastify hands the same one to the automatic HEAD route. */
function insert (options: RouteOptions, name: HookName, position: number, hook: unknown): void {
  const others = hooksOf(options, name).filter((each) => each !== hook)
  Object.assign(options, { [name]: others.toSpliced(position, 0, hook) })
}

/** Stands in for Fastify's compilers, which would repeat the plan's work and cannot read all that TypeBox writes. */
function takeOverSchemas (route: Route, options: RouteOptions): void {
  Object.assign(options, {
    // Fastify skips a part that has no validator. Calls after start-up come from `request.validateInput`, and get a real one.
    validatorCompiler: ({ schema }: { schema: unknown }) => route.isCompiled ? validatorOf(route.link(schema)) : undefined,
    serializerCompiler: ({ schema }: { schema: unknown }) => (value: unknown) => stringifierOf(route.link(schema))(value),
  })
}

/** Makes the function that puts the route's checks among its hooks, or puts them back. */
function checksFor (route: Route, options: RouteOptions, guarded: boolean): () => void {
  const { own: { managed }, outlines } = route
  const inputKeys = managed ? INPUT_KEYS : ['cookies']
  const early = (managed || guarded) && onRequestHook(route)
  const validation = outlines.some(({ declaration }) => inputKeys.some((key) => declaration[key] !== undefined)) && stageHook(route, 'preValidation')
  const late = outlines.some(({ guards }) => guards.preHandler.length > 0) && stageHook(route, 'preHandler')
  const last = outlines.some(({ guards }) => guards.last.length > 0) && stageHook(route, 'last')
  const ensure = (name: HookName, position: number, hook: unknown): void => {
    if (hook && !hooksOf(options, name).includes(hook)) insert(options, name, position, hook)
  }
  return () => {
    ensure('onRequest', 0, early)
    ensure('preValidation', Infinity, validation)
    ensure('preHandler', 0, late)
    if (last) insert(options, 'preHandler', Infinity, last)
  }
}

/** After the app's own hooks, but before @fastify/compress's, and the one by which Fastify empties a HEAD response. */
function onSendPosition (route: Route, options: RouteOptions): number {
  if (route.appCompresses) return 0
  return route.automaticHead ? hooksOf(options, 'onSend').findIndex((hook) => Object(hook).name === 'headRouteOnSendHandler') : Infinity
}

/** Under the default `consumes`, no body is left to a parser of Fastify's, and the route's own reader inflates. */
const readsEveryBody = ({ own, outlines }: Route): boolean =>
  own.managed && outlines.every(({ declaration: { body, consumes } }) => body !== undefined && consumes === undefined && contentOf(body) === undefined)

/** Gives a route the hooks that it needs, and no others. */
export function attach (route: Route, options: RouteOptions): void {
  const { instance, own: { managed }, takesBody, compression } = route
  const trees = route.outlines.flatMap(({ guards }) => allGuards(guards))
  const guarded = trees.length > 0
  const addChecks = checksFor(route, options, guarded)

  options.config = Object.assign({}, options.config, { [kRoute]: route })
  addChecks()
  if (managed) takeOverSchemas(route, options)
  if (managed && takesBody) allowOwnParsers(instance)
  if (takesBody && compression.request !== undefined && (options.preParsing !== undefined || !readsEveryBody(route))) {
    const declaresBody = managed && route.outlines.some(({ declaration }) => declaration.consumes !== undefined || declaration.body !== undefined)
    insert(options, 'preParsing', 0, inflateHook(compression.request, declaresBody))
  }
  if (managed || guarded || compression.response !== undefined || route.cors !== undefined) insert(options, 'onSend', onSendPosition(route, options), onSendHook(route))
  // @fastify/websocket calls such a handler with a socket.
  if (!Reflect.get(options, 'websocket')) options.handler = wrapHandler(route, options.handler)
  // Close hooks run latest first, so this waits before the app's plugins release what a cleanup may need.
  if (trees.flatMap(leavesOf).some(({ definition }) => definition.onResponse)) instance.addHook('onClose', () => lifetimesEnded(instance.server))

  // Fastify settles the route's error handler in an `after` of its own, right after this one.
  instance.after(() => {
    // A later `onRoute` hook may have replaced a list of hooks instead of adding to it.
    addChecks()
    const appHandles = options.errorHandler !== undefined || hasErrorHandler(instance)
    if (managed && !appHandles) options.errorHandler = answerError
    route.usesErrorHandler = managed || appHandles
  })
}
