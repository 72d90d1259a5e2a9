import { subscribe } from 'node:diagnostics_channel'
import type { FastifyInstance, RouteOptions } from 'fastify'
import { declaresChecks, isManaged, type Declaration } from '../compile/declaration.js'
import { labelOf, type Inherited, type Route } from '../compile/route.js'
import { at, setupError } from '../core/errors.js'
import { branchesOf } from '../directives/choose.js'
import { indexByPath, type Endpoint } from '../http/allow.js'
import { isTypeBox } from '../schema/typebox.js'
import { changedKey, snapshotOf, type Snapshot } from './late-changes.js'
import { refuseGuardedNotFound } from './not-found.js'

/** The key of a context's `Inherited`. A child context has its parent's through its prototype. */
export const kInherited = Symbol('fastify-directives.inherited')

export const inheritedBy = (instance: FastifyInstance): Inherited | undefined => Reflect.get(instance, kInherited)

/** A route of the app, whether or not the plugin reaches it. */
export interface Sighting {
  instance: FastifyInstance
  options: RouteOptions
  /** These are as first declared: Fastify and other plugins change `options` afterwards. */
  url: string
  handler: unknown
  /** Its schema at the latest sighting, which is when the plugin reads it. */
  read: Snapshot | undefined
  route: Route | undefined
}

type Endpoints = Endpoint<Route | undefined>[]

/** What is known of one Fastify app, across all its contexts. */
export class Registry {
  readonly root: FastifyInstance
  readonly sightings = new Map<RouteOptions, Sighting>()
  /** The contexts that the plugin is registered in. */
  readonly registrations: FastifyInstance[] = []
  /** The scopes that are loading now, the innermost last. */
  readonly openScopes: FastifyInstance[] = []
  /** Whether the app was created before this package was imported, and so may have routes that were never sighted. */
  readonly #joinedLate: boolean
  #index: ((url: string, host: string | undefined) => Endpoints) | undefined

  /** `contexts` are those that exist already, from the innermost to the root. */
  constructor (root: FastifyInstance, contexts: readonly FastifyInstance[], joinedLate: boolean) {
    this.root = root
    this.#joinedLate = joinedLate
    const sight = this.sight.bind(this)
    for (const context of contexts) context.addHook('onRoute', function (options) { sight(this, options) })
    root.addHook('onReady', async () => this.#settle())
    refuseGuardedNotFound(root)
  }

  sight (instance: FastifyInstance, options: RouteOptions): Sighting {
    const scope = this.openScopes.at(-1)
    if (scope !== undefined && !contextsOf(instance).includes(scope)) fail(options, setupError('FST_DIR_ROUTE_OUTSIDE_SCOPE'))
    const { url, handler, schema } = options
    const sighting = this.sightings.get(options) ?? { instance, options, url, handler, read: undefined, route: undefined }
    if (inheritedBy(instance) !== undefined) sighting.read = snapshotOf(schema)
    if (!this.sightings.has(options)) checkBeforeFastify(sighting)
    this.sightings.set(options, sighting)
    return sighting
  }

  /** The routes on a URL's path, of any method. */
  endpointsAt (url: string, host: string | undefined): Endpoints {
    const sighted = this.#indexed()(url, host)
    if (!this.#joinedLate || sighted.length === 0) return sighted
    const { root } = this
    const missed = root.supportedMethods.filter((method) =>
      sighted.every((endpoint) => endpoint.method !== method) && root.findRoute({ method, url, constraints: { host } }) !== null)
    return [...sighted, ...missed.map((method) => ({ method, url, host, route: undefined }))].sort((a, b) => a.method.localeCompare(b.method))
  }

  #indexed (): (url: string, host: string | undefined) => Endpoints {
    return this.#index ??= indexByPath([...this.sightings.values()].flatMap((sighting) => this.#endpointsOf(sighting)), this.root.initialConfig)
  }

  #endpointsOf ({ options, url: declared, route }: Sighting): Endpoints {
    const { constraints } = options
    return [options.method].flat().flatMap((method) => {
      // Under a prefix, Fastify adds the twin of "/" by changing these options, without calling `onRoute` again.
      const hasTwin = declared !== options.url && this.root.hasRoute({ method, url: declared, constraints })
      return (hasTwin ? [declared, options.url] : [options.url]).map((url) => ({ method, url, host: constraints?.host, route }))
    })
  }

  #settle (): void {
    for (const sighting of this.sightings.values()) {
      checkEnforced(sighting)
      void sighting.route?.compiled
    }
    if (this.registrations.length === 0) this.sightings.clear()
    else this.#indexed()
  }
}

const fail = (options: RouteOptions, error: Error): never => at(labelOf(options), () => { throw error })

/** Whether there is an `Upload()` anywhere in a schema, which may be in any form and may be cyclic. */
function holdsUpload (schema: unknown, seen = new Set<unknown>()): boolean {
  if (typeof schema !== 'object' || schema === null || seen.has(schema)) return false
  seen.add(schema)
  return ('x-upload' in schema && isTypeBox(schema)) || Object.values(schema).some((inner) => holdsUpload(inner, seen))
}

/**
 * Fastify compiles the schemas that are left to it before `onReady`, and fails on our keywords with a
 * message that hides the cause. An `after` runs sooner, yet once a `register` that was not awaited has loaded.
 */
function checkBeforeFastify (sighting: Sighting): void {
  const { instance, options, read } = sighting
  const declaration: Declaration = { ...options.schema }
  const uploads = holdsUpload(declaration.body)
  if (!uploads && (read !== undefined || !isManaged(declaration, true))) return
  // Async, because Fastify's loader does not catch a throw here: it would end the process.
  instance.after(async (error) => {
    if (error) throw error
    const { route } = sighting
    if (route === undefined && (uploads || escapes(instance, options.schema))) fail(options, setupError('FST_DIR_ROUTE_NOT_REACHED'))
    if (uploads && route?.own.managed === false) {
      fail(options, setupError('FST_DIR_INVALID_SCHEMA', 'Upload() needs a managed route. Say `manage: true` in the schema.'))
    }
  })
}

/** Fails start-up unless all that the route's options now declare is enforced. */
function checkEnforced ({ instance, options, handler, read, route }: Sighting): void {
  if (route === undefined || read === undefined) {
    if (escapes(instance, options.schema) || branchesOf(handler).length > 0) fail(options, setupError('FST_DIR_ROUTE_NOT_REACHED'))
    return
  }
  const changed = changedKey(read, options.schema, route.own.managed)
  if (changed !== undefined) fail(options, setupError('FST_DIR_CHANGED_TOO_LATE', changed))
}

/** Whether a route that the plugin did not see declared would be served with less than it asks for. */
export function escapes (instance: FastifyInstance, schema: RouteOptions['schema']): boolean {
  // Fastify takes `null` for no schema.
  const declaration = (schema ?? undefined) as Declaration | undefined
  if (declaresChecks(declaration)) return true
  const inherited = inheritedBy(instance)
  if (inherited === undefined) return false
  const { settings, scopes } = inherited
  if (scopes.some((scope) => declaresChecks({ ...scope }))) return true
  if (settings.requireAuth && declaration?.auth !== false) return true
  // Declared in the plugin's own context before it had loaded, as happens without `await`.
  return declaration !== undefined && Object.hasOwn(instance, kInherited) && isManaged({ ...declaration, auth: undefined }, settings.manage)
}

/** A context and those around it, out to the root. */
export function contextsOf (instance: FastifyInstance): FastifyInstance[] {
  const outer = Object.getPrototypeOf(instance)
  return 'addHook' in outer ? [instance, ...contextsOf(outer)] : [instance]
}

const registries = new WeakMap<FastifyInstance, Registry>()

export function registryOf (instance: FastifyInstance, isNew = false): Registry {
  const contexts = contextsOf(instance)
  const root = contexts.at(-1) ?? instance
  const registry = registries.get(root) ?? new Registry(root, contexts, !isNew)
  registries.set(root, registry)
  return registry
}

// `onRoute` misses what is declared before the plugin loads, or outside its context. Watching each
// app from its creation is what turns a guard on such a route into a start-up error.
subscribe('fastify.initialization', (message) => { registryOf((message as { fastify: FastifyInstance }).fastify, true) })
