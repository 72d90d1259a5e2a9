// Dates and times. ajv-formats passes some that `Date` cannot read, such as 24:59:00+01:00, and then
// lets them and the first instant of 1970 by every limit. A leap second is among those, so it is refused.
import formats from 'ajv-formats'

export interface TimeFormat {
  validate: (text: string) => boolean
  compare: (a: string, b: string) => number
}

// ajv-formats defines this format by functions.
const date = formats.default.get('date') as TimeFormat

const HOUR = String.raw`(?:[01]\d|2[0-3])`
const CLOCK = String.raw`${HOUR}:[0-5]\d:[0-5]\d(?:\.\d+)?`

/** RFC 3339 section 5.6. */
const TIME = new RegExp(String.raw`^${CLOCK}(?:z|[+-]${HOUR}:[0-5]\d)$`, 'i')

/** The offset may be short, or left out. */
const ISO_TIME = new RegExp(String.raw`^(${CLOCK})(?:z|([+-]${HOUR})(?::?([0-5]\d))?)?$`, 'i')

const DATE_LENGTH = 'yyyy-mm-dd'.length

/** A time with no offset counts as UTC, whatever the server's time zone. */
function instantOf (day: string, time: string): number {
  const [, clock = '00:00:00', hours = '+00', minutes = '00'] = ISO_TIME.exec(time) ?? []
  return Date.parse(`${day}T${clock}${hours}:${minutes}`)
}

function timeFormat (time: RegExp): TimeFormat {
  const instant = (text: string): number => instantOf('1970-01-01', text)
  return { validate: (text) => time.test(text), compare: (a, b) => instant(a) - instant(b) }
}

function dateTimeFormat (separators: string, time: RegExp): TimeFormat {
  const dayOf = (text: string): string => text.slice(0, DATE_LENGTH)
  const timeOf = (text: string): string => text.slice(DATE_LENGTH + 1)
  const instant = (text: string): number => instantOf(dayOf(text), timeOf(text))
  return {
    validate: (text) => time.test(timeOf(text)) && separators.includes(text.charAt(DATE_LENGTH)) && date.validate(dayOf(text)),
    compare: (a, b) => instant(a) - instant(b),
  }
}

export const TIME_FORMATS: ReadonlyMap<string, TimeFormat> = new Map([
  ['date', date],
  ['time', timeFormat(TIME)],
  ['date-time', dateTimeFormat('Tt', TIME)],
  ['iso-time', timeFormat(ISO_TIME)],
  ['iso-date-time', dateTimeFormat('Tt ', ISO_TIME)],
])

/** Whether values of a format can be compared with `limit`. A date alone stands for its first instant in UTC. */
export function isTimeLimit (format: string, limit: string): boolean {
  return TIME_FORMATS.get(format)?.validate(limit) === true || (format.endsWith('date-time') && date.validate(limit))
}
