import type { FastifyInstance, RouteOptions } from 'fastify'
import type { GuardOptions } from '../../types/options.js'
import { compressionFor, type Compression } from '../compression/compression.js'
import { at, setupError } from '../core/errors.js'
import type { Exchange } from '../core/exchange.js'
import { membersOf } from '../core/members.js'
import type { Rejection } from '../core/rejection.js'
import { branchesOf, type Branch } from '../directives/choose.js'
import { granter, resolveCors, type Cors, type Grant } from '../http/cors.js'
import { isAmbient } from '../http/cross-origin.js'
import { mergeVary } from '../http/response-head.js'
import { createLinker, type Linker } from '../schema/link.js'
import type { SchemaNode } from '../schema/node.js'
import { keywordOf, shapeOf } from '../schema/shape.js'
import { branchSelector } from './branches.js'
import { INPUT_KEYS, checkKeys, isManaged, type Declaration } from './declaration.js'
import { guardsOf } from './guards.js'
import { pipelineOf, type Pipeline } from './pipeline.js'
import { guardsOnlyPlan, planOf, responseHeadersOf, varyOf, type Outline, type Plan, type PlanContext } from './plan.js'
import type { Settings } from './settings.js'

/** What a Fastify context hands down to the routes in it. */
export interface Inherited {
  settings: Settings
  /** The scopes around it, from the outside in. */
  scopes: readonly GuardOptions[]
  cors: Cors | undefined
}

/** What the hooks of a route run. */
interface Compiled {
  /** The route's own, then one for each branch. */
  pipelines: readonly Pipeline[]
  select: ((exchange: Exchange) => number | Rejection) | undefined
  grant: ((origin: string | undefined) => Grant | undefined) | undefined
  vary: string | undefined
}

/** The key of a route's `Route` in its `config`. */
export const kRoute = Symbol('fastify-directives.route')

const BODYLESS = ['GET', 'HEAD', 'TRACE']
const SHARED_KEYS = [...INPUT_KEYS, 'consumes', 'produces', 'response']

const linkers = new WeakMap<FastifyInstance, Linker>()

export const labelOf = ({ method, url }: Pick<RouteOptions, 'method' | 'url'>): string => `${[method].flat().join(',')} ${url}`

/** One route within the plugin's reach. Constructing it checks what can be checked when it is declared. */
export class Route {
  readonly instance: FastifyInstance
  readonly settings: Settings
  readonly methods: readonly string[]
  readonly url: string
  /** Fastify added it for a GET route. */
  readonly automaticHead: boolean
  readonly constraints: RouteOptions['constraints']
  readonly cors: Cors | undefined
  readonly compression: Compression
  /** @fastify/compress is registered for it, and so has that job. */
  readonly appCompresses: boolean
  readonly takesBody: boolean
  readonly branches: readonly Branch[]
  readonly own: Outline
  /** Those of its branches if it has any, else just its own. */
  readonly outlines: readonly Outline[]
  /** Whether Fastify's error handling answers a rejection: ours on a managed route, or the app's. */
  usesErrorHandler = true
  readonly #options: RouteOptions
  #compiled: Compiled | undefined

  /** `handler` is the one that the app wrote, before other plugins wrapped it. */
  constructor (instance: FastifyInstance, options: RouteOptions, handler: unknown, { settings, scopes, cors }: Inherited) {
    const declaration: Declaration = membersOf(options.schema)
    this.instance = instance
    this.settings = settings
    this.methods = [options.method].flat()
    this.url = options.url
    this.automaticHead = Reflect.get(options, 'isGeneratedHeadRoute') === true
    this.constraints = options.constraints
    this.takesBody = this.methods.some((method) => !BODYLESS.includes(method))
    this.branches = branchesOf(handler)
    this.#options = options
    this.cors = resolveCors(declaration.cors, cors)
    this.appCompresses = instance.hasReplyDecorator('compress')
    this.compression = compressionFor(settings.compression, this.appCompresses ? { compress: false, decompress: false } : { ...options })

    const managed = this.branches.length > 0 || isManaged(declaration, settings.manage)
    checkKeys({ ...options }, declaration, managed)
    this.own = { declaration, managed, guards: guardsOf([...scopes, declaration], settings.auth), when: undefined }
    this.outlines = this.branches.length === 0
      ? [this.own]
      : this.branches.map(({ schema, when }, index) => at(`branch ${index + 1}`, () => {
          checkBranch(schema, declaration, this.takesBody)
          return { declaration: { ...declaration, ...schema }, managed, guards: guardsOf([...scopes, declaration, schema], settings.auth), when }
        }))
    if (settings.requireAuth && this.outlines.some(({ guards }) => guards.authenticators.length === 0 && !guards.declaredPublic)) throw setupError('FST_DIR_AUTH_REQUIRED')
  }

  get isCompiled (): boolean { return this.#compiled !== undefined }

  get compiled (): Compiled {
    return this.#compiled ?? this.#compileOnce()
  }

  /** The plan of each outline, with the schemas that Fastify enforces on an unmanaged route too. */
  describe (): Plan[] {
    return at(labelOf(this.#options), () => this.outlines.map((outline) => planOf(outline, this.#planContext())))
  }

  /** Resolves references against the schemas added to the route's context. */
  get link (): Linker {
    const { instance } = this
    const link = linkers.get(instance) ?? createLinker((id) => instance.getSchema(id))
    linkers.set(instance, link)
    return link
  }

  #planContext (): PlanContext {
    const { instance, settings, link } = this
    return { settings, link, hasParser: (essence) => essence !== 'text/plain' && instance.hasContentTypeParser(essence) }
  }

  #compileOnce (): Compiled {
    return this.#compiled = at(labelOf(this.#options), () => this.#compile())
  }

  #compile (): Compiled {
    const { instance, settings, cors, own, compression, takesBody } = this
    const context = this.#planContext()
    const branches = this.branches.length > 0 ? this.outlines.map((outline) => planOf(outline, context)) : []
    const plans = [(own.managed ? planOf : guardsOnlyPlan)(own, context), ...branches]
    for (const { inputs } of plans) if (inputs.params !== undefined) checkParams(inputs.params, this.url)
    const vary = mergeVary(cors?.anyOrigin === false ? 'origin' : [], plans.flatMap(varyOf), compression.response ? 'accept-encoding' : [])
    const facts = {
      methods: this.methods,
      url: this.url,
      produces: [...new Set(plans.flatMap(({ offers }) => offers.map(({ mediaType }) => mediaType)))],
      vary: vary === '' ? [] : vary.split(', '),
      ambientCredentials: plans.some(({ guards }) => guards.authenticators.some(({ definition }) => definition.security.some(isAmbient))),
    }
    const { bodyLimit: routeLimit, attachValidation = false } = this.#options
    const rules = { limits: settings.limits, json: settings.json, dir: settings.uploadsDir, routeLimit, bodyLimit: routeLimit ?? instance.initialConfig.bodyLimit ?? Infinity }
    const codings = this.appCompresses ? undefined : compression.request?.codings ?? []
    const declaredHeaders = Object.values(own.declaration.response ?? {}).flatMap((response) => Object.keys(response?.headers ?? {}))
    return {
      pipelines: plans.map((plan) => pipelineOf(plan, { settings, facts, link: context.link, cors, rules, takesBody, codings, decompression: compression.request, attachValidation })),
      select: branches.length > 0 ? branchSelector(branches) : undefined,
      grant: cors && granter(cors, [...declaredHeaders, ...plans.flatMap(responseHeadersOf)]),
      vary: vary === '' ? undefined : vary,
    }
  }
}

/** A required parameter that the path lacks would make every request a 400. */
function checkParams (params: SchemaNode, url: string): void {
  const { required, properties } = shapeOf(params)
  const inPath = [...url.matchAll(/:([^(/.?-]+)|\*/g)].map(([wildcard, name = wildcard]) => name)
  const missing = required.find((name) => !inPath.includes(name) && keywordOf(properties.get(name) ?? params, 'default') === undefined)
  if (missing !== undefined) throw setupError('FST_DIR_INVALID_SCHEMA', `\`params\` requires "${missing}", which the path lacks. Add :${missing} to the path, or correct the name.`)
}

function checkBranch (schema: Declaration, route: Declaration, takesBody: boolean): void {
  checkKeys({}, schema, true)
  const has = (declaration: Declaration, key: string): boolean => (declaration[key] ?? (key === 'querystring' ? declaration.query : undefined)) !== undefined
  const shared = SHARED_KEYS.find((key) => has(schema, key) && has(route, key))
  if (shared !== undefined) throw setupError('FST_DIR_CONFLICT', `the route's \`${shared}\``, "the branch's", 'Keep one of them.')
  const whole = ['cors', 'manage'].find((key) => schema[key] !== undefined)
  if (whole !== undefined) throw setupError('FST_DIR_MISPLACED_KEY', whole, "the route's own schema")
  if (!takesBody && schema.body !== undefined) throw setupError('FST_DIR_INVALID_OPTION', 'body', 'left out on a method that has none')
}
